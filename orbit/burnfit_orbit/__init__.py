"""Forces, frames, propagation and partials. The only package that knows Java.

Times are GPS seconds since 1980-01-06, units are SI, and the inertial frame is GCRF.
The package is internal to burnfit: its names may change between releases.
"""
