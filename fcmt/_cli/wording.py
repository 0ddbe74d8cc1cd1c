"""The library's messages, in the words of the command line."""

import re

from .commands import COMMANDS
from .flags import DRAWING, section, spelled


def in_flags(message: str) -> str:
    """Return a message of the library with its ``option=value`` spelled as flags."""
    names = {name for command in COMMANDS.values() for name in command.flags}
    keys = "|".join(sorted(names - {*section("output"), *DRAWING}))

    def flag(match: re.Match[str]) -> str:
        key, value = match.groups()
        if value in (None, "True", "False"):
            return spelled(f"no_{key}" if value == "False" else key)
        return f"{spelled(key)} {value}"

    message = message.replace(", after fcmt.read(path, pad=True)", "")
    message = re.sub(r"make '(.*?)' levels with astype\(str\)", r"pass categorical='\1'", message)
    message = re.sub(r"set (-?\d+) to NaN( and)?( pass)?", r"pass missing=\1\2", message)
    message = re.sub(r",? to fcmt\.read( or fcmt\.Observations\.from_long)?\.", ".", message)
    message = message.replace("fcmt.fill_gaps(data)", "--fill-gaps")
    message = re.sub(r"curves\.detrend\(order=(\d)\) on a fcmt\.Curves", r"--detrend \1", message)
    message = re.sub(r"select\(time=\((.*?), None\)\)", r"--window=\1,", message)
    message = re.sub(r"select\((subjects|variables)=\)", r"--only-\1", message)
    message = re.sub(r"(?:call )?fcmt\.smooth\(data, (.*?)\)", r"pass \1", message)
    option = rf"(?<![^\s(])({keys})=('[^']*'|True|False|-?\d+(?:\.\d+)?)?(?![\w/\\])"
    return re.sub(r"fcmt\.smooth(\(data\))?", "--smooth", re.sub(option, flag, message))
