"""The one error that is the user's to mend."""


class InputError(ValueError):
    """A file, option or setting cannot be used. The message names the place, the cause and the mend."""
