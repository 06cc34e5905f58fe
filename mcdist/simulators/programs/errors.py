"""How one run of a program fails."""


class RunFailed(Exception):
    """The message goes on from "it", and says it all, so that no traceback is needed."""


class ModelChanged(RunFailed):
    """The model's files are no longer those of the runs before. No other point would do better."""
