"""The one kind of error that is the user's to mend."""


class InputError(Exception):
    """Bad input. The message names the file or setting, the cause and the remedy, in one line."""
