"""What may be unknown of the instrument, one case to a module, from the least to the most."""

from farshape.inverse.gauss_newton.calibrations.calibration import Calibration
from farshape.inverse.gauss_newton.calibrations.channel import ByChannel
from farshape.inverse.gauss_newton.calibrations.frequency import ByFrequency

NONE, FREQUENCY, CHANNEL = Calibration(), ByFrequency(), ByChannel()
CALIBRATIONS: dict[str, Calibration] = {each.name: each for each in (NONE, FREQUENCY, CHANNEL)}
