"""The exceptions hpcmom raises. Each message names the cause and the mend."""


class HpcmomError(Exception):
    """Base of every error hpcmom raises on purpose."""


class CaseError(HpcmomError, ValueError):
    """Bad input: a case, a formula, an argument or a results folder."""


class SetupError(HpcmomError):
    """The run cannot start here: launcher, rank count, memory or output folder."""


class StorageError(HpcmomError):
    """A file could not be written or read back whole."""


class DamageError(StorageError):
    """A file was read, and its content is bad."""


class NumericalError(HpcmomError):
    """The scheme broke down while running."""
