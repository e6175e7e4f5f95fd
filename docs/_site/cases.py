"""Writes the tutorial's file: `python docs/_site/cases.py > docs/cases.csv`.

Its people are simulated. There are 1,200 cases in 2025, who differ in how easily they are found.
Men are found less often, and a case in hospital is likelier to be notified.
"""

import numpy as np
from scipy.special import expit

rng = np.random.default_rng(2025)
SIZE, OF_2024 = 1200, 30
everyone = SIZE + OF_2024
male = rng.random(everyone) < 0.6
ease = rng.normal(0, 0.6, everyone) - 0.7 * male
hospital = rng.random(everyone) < expit(ease - 0.5)
laboratory = rng.random(everyone) < expit(ease - 0.2)
notified = rng.random(everyone) < expit(ease - 0.4 + 1.0 * hospital)
died = rng.random(everyone) < 0.03 + 0.1 * hospital

print("Tuberculosis case finding (simulated people)")
print()
print("Patient no;Year;Sex;Notified;Hospital;Laboratory;Died")
for i in rng.permutation(np.flatnonzero(notified | hospital | laboratory)):
    marks = ["yes" if x[i] else "no" for x in (notified, hospital, laboratory, died)]
    person = [f"TB{4100 + i}", "2025" if i < SIZE else "2024", "male" if male[i] else "female"]
    print(";".join([*person, *marks]))
    if i % 300 == 7:  # entered twice
        print(";".join([*person, *marks]))
