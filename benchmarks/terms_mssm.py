"""The peer mssm, for terms.py. Prints the CPU seconds of its quickest fit to a file, and its σ_w."""

import sys
import time

import pandas as pd
from mssm.models import GAMM, Formula, Gaussian, f, fs, i, lhs

table = pd.read_csv(sys.argv[1], dtype={"subject": object})
spent = []
for _ in range(3):
    start = time.process_time()
    terms = [i(), f(["t"], nk=9), fs(["t"], rf="subject", nk=10)]
    model = GAMM(Formula(lhs("y"), terms, data=table, print_warn=False), Gaussian())
    model.fit(progress_bar=False, n_cores=1, method="Chol")
    spent.append(time.process_time() - start)
print(min(spent), model.scale**0.5)
