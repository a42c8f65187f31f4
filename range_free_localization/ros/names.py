"""The namespaces and frames that robots get."""

from ..files.names import escape


def namespace_of(robot: str) -> str:
    return f"/{escape(robot)}"


def frame_of(pattern: str, namespace: str) -> str:
    """`pattern` with the namespace in place of `<robot>`, as TF wants it: no leading slash."""
    return pattern.replace("<robot>", namespace.lstrip("/")).lstrip("/")


def topic_of(name: str, namespace: str) -> str:
    return name if name.startswith("/") else f"{namespace}/{name}"
