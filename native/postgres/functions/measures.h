/* What the functions that measure volumes share. */
#ifndef TINSTAR_FUNCTIONS_MEASURES_H
#define TINSTAR_FUNCTIONS_MEASURES_H

double checked_level(double level);

#endif
