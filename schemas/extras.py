"""A clear error for an optional dependency that is not installed."""

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError


@contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Wrap the imports that ``purpose`` takes from an extra."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            f"{purpose} needs the package {error.name}. "
            f"Install it with: pip install 'rotortrim[{extra}]'"
        ) from error
