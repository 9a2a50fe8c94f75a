"""The errors that lapcodec raises. Each message is one line that names the cause."""


class CodecError(ValueError):
    """The input or the options cannot be used."""


class FormatError(CodecError):
    """The data is damaged, or is not what it claims to be."""


class UnsupportedError(CodecError):
    """The data is valid, but needs a feature that this version lacks."""


class LimitError(CodecError):
    """A size is past a stated limit, or a target is out of reach."""


class OptionError(CodecError):
    """An option is out of range, or contradicts another."""
