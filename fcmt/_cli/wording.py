"""The library's messages, in the words of the command line."""

import re

from .commands import COMMANDS
from .flags import DRAWING, section, spelled

_PHRASES = {
    ", after fcmt.read(path, pad=True)": "",
    "pass fcmt.Connectomes(data), or read them with": "read them with",
    "fcmt.difference_test asks": "'fcmt difference' with --overall or --modules asks",
    "Pass grid=, such as np.arange(points) / sampling_rate for": "Pass grid=, in seconds for",
    "data.rescale_time()": "--rescale-time",
    "fcmt.difference_network": "'fcmt difference'",
    "which Connectomes do not have": "which ready matrices do not have",
    "pass (values + values.swapaxes(1, 2)) / 2": "save the mean of each and its transpose",
    ", as np.triu(values, 1) and np.tril(values, -1),": "",
    "Time series go in fcmt.Curves": "For time series, leave out --matrices",
    "modules has no entry": "--modules has no entry",
    "modules puts no": "--modules puts no",
    "or map those to None": "or give those an empty module",
}


def in_flags(message: str) -> str:
    """Return a message of the library with its ``option=value`` spelled as flags."""
    names = {name for command in COMMANDS.values() for name in command.flags}
    keys = "|".join(sorted(names - {*section("output"), *DRAWING}))

    def flag(match: re.Match[str]) -> str:
        key, value = match.groups()
        if value in (None, "True", "False"):
            return spelled(f"no_{key}" if value == "False" else key)
        return f"{spelled(key)} {value}"

    for words, flags in _PHRASES.items():
        message = message.replace(words, flags)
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
