"""One package's part of slopes.py. Usage: python slopes_job.py PACKAGE FILE.csv REPEATS"""

import importlib
import statistics
import sys
import time

import pandas as pd

name, path, repeats = sys.argv[1:]
package = importlib.import_module(name)
table = pd.read_csv(path)
FITS = {
    "bayespline": lambda: package.gamm("y ~ x + (x | g)", table).loglik,
    "mixedlm": lambda: -package.lmer("y ~ x + (x | g)", table).deviance / 2,
    "mixedlm_rs": lambda: package.mixedlm("y ~ x", table, groups=table["g"], re_formula="~x").fit().llf,
}

loglik = FITS[name]()
seconds = []
for _ in range(int(repeats)):
    start = time.process_time()
    FITS[name]()
    seconds.append(time.process_time() - start)
print(statistics.median(seconds), loglik)
