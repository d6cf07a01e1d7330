"""The one exception that means "the input is wrong", as opposed to "the program is"."""


class InputError(ValueError):
    """Bad input. The message names the input and the cause, and is shown to the user as it is."""


def message_of(error: InputError | OSError) -> str:
    """What the user is told."""
    if isinstance(error, InputError):
        return str(error)
    return (f'{error.filename}: ' if error.filename else '') + str(error.strerror or error)
