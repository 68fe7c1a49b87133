/* Debian's XFOIL traps a harmless division by zero when its graphics are off, and dies of it.
   Preloading this keeps a gfortran program from turning its floating-point traps on. */
void _gfortran_set_fpe(int traps) { (void) traps; }
