"""
A group: from a folder to a table, a test and a figure
======================================================

Five simulated subjects hear three tones. Their folder is laid out as mne-bids-pipeline leaves its
derivatives. The tones evoke the same response here, so the test should find no difference.
"""

# %%
from tempfile import TemporaryDirectory

from scipy.stats import ttest_rel

import irmxne

with TemporaryDirectory() as folder:
    study = irmxne.simulation.write_cohort(folder, n_subjects=5, n_locations=1000)
    group = irmxne.localize_group(study, tmin=0.05, tmax=0.167, loose=1, picks="mag")
table = group.to_data_frame()  # a row for each subject, condition and source
wide = table.pivot(index="subject", columns=["condition", "source"], values="amplitude_nam")
print(group, ttest_rel(wide["audio/1200Hz"], wide["audio/300Hz"]).pvalue, sep="\n")
group.plot()

# %%
# There is one p-value for each source: correct for their number. ``group.save("tones")`` writes
# the table and a report, and ``group.describe()`` gives the methods paragraph.
