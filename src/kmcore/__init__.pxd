# The interface for Cython is in capi.pxd: `from kmcore cimport capi`.
