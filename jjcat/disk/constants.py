"""Constants of the model."""

import numpy as np

G_PC_KMS2_MSUN = 0.00430091727003628  # as astropy has it, whose constants take long to import
SGR_A_PROPER_MOTION_KMS_KPC = 4.74047 * 6.37  # Reid & Brunthaler

PRESENT_GYR = 13.0
TIME_STEP_GYR = 0.025
AGE_GYR = np.round((np.arange(520) + 0.5) * TIME_STEP_GYR, 4)  # bin centres, youngest first
