"""Arguments of suggested commands."""

import re
import shlex


def quoted(argument: str, always: bool = False) -> str:
    """Quote an argument in a way that cmd.exe accepts too, where there is one."""
    if not always and shlex.quote(argument) == argument:
        return argument
    # A POSIX shell would expand these within double quotes.
    if re.search(r'["$`!]|\\(\\|$)', argument):
        return shlex.quote(argument)
    return f'"{argument}"'
