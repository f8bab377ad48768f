"""Changes nothing: the control of an experiment."""

from minicodec import Context, Picture


def identity(picture: Picture, context: Context) -> Picture:
    return picture


FILTER = identity
