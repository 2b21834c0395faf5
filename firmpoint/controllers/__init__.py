"""Numbers in, numbers out: no I/O, database or HTTP."""
