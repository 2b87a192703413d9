"""From arithmetic that is written once, on plain numbers, to a processor's code."""
