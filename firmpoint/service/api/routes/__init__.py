"""One module a resource, each with a `router` from `new_router`.

A module may also have `lifespan(app)`, an asynchronous context manager that is open while the service runs.
"""
