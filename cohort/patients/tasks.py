from cohort.jobs.registry import chore
from cohort.patients.importing.uploads import discard_abandoned

chore(every_s=600)(discard_abandoned)
