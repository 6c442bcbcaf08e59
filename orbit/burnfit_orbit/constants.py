"""The Earth, the Sun and the Moon, after the IERS Conventions 2010."""

import numpy as np

GM_EARTH = 3.986004415e14  # m³/s², for terrestrial time
GM_SUN, GM_MOON = 1.32712440041e20, 4.902800076e12
EARTH_RADIUS_M = 6_378_136.3  # that of the gravity field
J2 = 1.0826262e-3
EARTH_RATE_RAD_S = 7.2921151467e-5
EARTH_SPIN = np.array([0.0, 0.0, EARTH_RATE_RAD_S])
ASTRONOMICAL_UNIT_M = 1.495978707e11
