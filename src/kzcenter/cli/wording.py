"""The library's messages name its arguments. Users of the command line know them as options."""

import re

#: In order: whole phrases first, and then single names.
_AS_OPTIONS = {
    r"run it on a coreset\(.*": "shrink the file with `kzcenter coreset`, or leave --algorithm out",
    r"; use solve, exact or cover": "; use `kzcenter fit` or `kzcenter cover`",
    r"Corollary 1 asks for (\S+) restarts.*": r"randomized_greedy would need \1 restarts for its "
    "guarantee, and runs fewer; leaving --algorithm out gives a better answer",
    r"has no (\w+) option; use algorithm='auto'": r"cannot go with --\1; leave one of them out",
    r"Dask input needs algorithm='auto', not '(\w+)'": r"--scheduler cannot go with --algorithm \1",
    r"the columns of X are the sites; leave sites out": "the file names the sites; drop --sites",
    r"sites must be row numbers; for other sites, pass": "--sites cannot be used; give",
    r"cannot go with (sites|capacity)": r"cannot go with --\1",
    r"^capacity\b": "--capacity",
    r"\(latitude comes first\)": "(--columns LATITUDE,LONGITUDE names them)",
    r", as np.packbits gives them": " of eight bits each",
    r"\bload them, or": "load them (with more --memory, and no --scheduler), or",
    r"or give a size": "or give --size",
    r"\braise mu\b": "raise --mu",
    r"\b(start|radius) needs n_outliers=0": r"--\1 needs -z 0",
    r"^start=": "--start ",
    r"^start\b": "--start",
    r"with relaxed=True, ": "",
    r"\(1 \+ eps\) \* n_outliers": "2z",
    r", or lower eps|n_samples=": "",
    r"\bn_(clusters|select)=": "-k ",
    r"\bn_outliers=": "-z ",
    r"\bn_(clusters|select)\b": "-k",
    r"\bn_outliers\b": "-z",
    r"\bsample_weight\b": "--weights",
    r"\btime_limit\b": "--time-limit",
    r"by effort$": "by --effort",
    r"\bcertify=True": "--certify",
    r"\b(centers|algorithm|metric|size|mu)='?([\w.]+)'?": r"--\1 \2",
    r"(?<!\{row\} of )(?<![\w'])X(?![\w'])": "the file",
}


def in_terms_of_options(message: str) -> str:
    for pattern, option in _AS_OPTIONS.items():
        message = re.sub(pattern, option, message)
    return message
