"""The answer to a request that is still running when the time for a graceful stop is up."""

import asyncio

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from firmpoint.service.api.problems import Problem

STOPPING = "The service is stopping. Send the request again, to another replica if there is one."


class AnswerWhenCancelled:
    """Middleware that answers 503 where Uvicorn, having cancelled the request, would answer 500."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        has_answered = False

        async def noting_send(message: Message) -> None:
            nonlocal has_answered
            has_answered = True
            await send(message)

        try:
            await self._app(scope, receive, noting_send)
        except asyncio.CancelledError:
            if has_answered or scope["type"] != "http" or not scope["app"].state.stopping.is_set():
                raise
            await Problem(503, STOPPING, headers={"Retry-After": "1"}).response()(scope, receive, send)
