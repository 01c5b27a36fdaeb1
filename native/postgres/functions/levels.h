/* The levels that a step or a list stands for. */
#ifndef TINSTAR_LEVELS_H
#define TINSTAR_LEVELS_H

#include "postgres/host.h"

/* The levels (base + k * step) / divisor, for every k. */
typedef struct {
    double base, step, divisor;
    double z_min, z_max; /* of the tiles so far */
    int32 spare;         /* how many more levels to give on each side of a tile's heights */
} Steps;

/* Counts in the decimals of step and base, so that three steps of 0.1 are 0.3. */
Steps steps_from(double step, double base);

/* Refuses the step if this tile and those before it need too many levels. */
void check_level_count(Steps *steps, const TileHeader *header);

/* Those around the tile's heights, ascending. Checks their count. */
double *stepped_levels(Steps *steps, const TileHeader *header, int32 *count);

/* Ascending and without repeats. `what` names one of them in an error. */
double *listed_levels(ArrayType *array, const char *what, int32 *count);

#endif
