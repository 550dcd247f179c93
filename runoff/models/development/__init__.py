"""The default model."""

from runoff.models.development.model import Development

__all__ = ["Development"]
