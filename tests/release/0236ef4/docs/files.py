from pathlib import Path

import numpy as np

from vthlab import extract, read

vg = np.linspace(0, 2, 41)
overdrive = 0.04 * np.logaddexp(0, (vg - 0.6) / 0.04)
microamps = 10 * overdrive / (1 + 0.3 * overdrive)
rows = "".join(f"{v:.2f};{i:.5e}\n" for v, i in zip(vg, microamps)).replace(".", ",")
Path("sweep.csv").write_text(f"Vd = 50 mV\nVgs (V);Ids (uA)\n{rows}")

(curve,) = read("sweep.csv", width="10um", length="2um")
print(curve.notes)  # which columns and conditions were used
print(extract(curve))

from concurrent.futures import ThreadPoolExecutor

from vthlab.batch import extract_files

with ThreadPoolExecutor() as executor:  # or any other, such as Dask's client.get_executor()
    for file in extract_files(["*.csv"], "max-gm", executor=executor, width="10um"):
        for row in file.rows():
            print(row["file"], row["vth"], row["error"])
