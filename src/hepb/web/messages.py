"""What the server tells the page: lines of JSON with `progress`, then one `answer` or `error`."""

from typing import Any, TypeAlias

Message: TypeAlias = dict[str, Any]


def failure(cause: str, fix: str = "", **place: Any) -> Message:
    return {"error": {"cause": cause, "fix": fix, **place}}
