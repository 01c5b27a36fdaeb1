#include "postgres/functions/levels.h"

#include "catalog/pg_type.h"

#define MOST_LEVELS 100000

Steps steps_from(double step, double base)
{
    if (!(step > 0 && isfinite(step) && isfinite(base)))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the contour step must be more than zero and the base finite, not %g and %g",
                       step, base));
    for (double power = 1; power <= 1e9; power *= 10)
        if (rint(step * power) / power == step && rint(base * power) / power == base)
            return (Steps){rint(base * power), rint(step * power), power, INFINITY, -INFINITY, 0};
    return (Steps){base, step, 1, INFINITY, -INFINITY, 0};
}

static int compare_levels(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static int32 drop_repeats(double *levels, int32 count)
{
    int32 kept = 0;

    for (int32 i = 0; i < count; i++)
        if (kept == 0 || levels[i] > levels[kept - 1])
            levels[kept++] = levels[i] + 0.0; /* no negative zero */
    return kept;
}

double *listed_levels(ArrayType *array, const char *what, int32 *count)
{
    Datum *values;
    bool *nulls;

    deconstruct_array(array, FLOAT8OID, sizeof(double), FLOAT8PASSBYVAL, TYPALIGN_DOUBLE, &values,
                      &nulls, count);

    double *levels = palloc((*count + 1) * sizeof(double));

    for (int i = 0; i < *count; i++)
        if (nulls[i] || !isfinite(levels[i] = DatumGetFloat8(values[i])))
            ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                    errmsg("%s %d is NULL or not finite", what, i + 1));
    qsort(levels, *count, sizeof(double), compare_levels);
    *count = drop_repeats(levels, *count);
    return levels;
}

static double steps_to(const Steps *steps, double z)
{
    return (z - steps->base / steps->divisor) / (steps->step / steps->divisor);
}

void check_level_count(Steps *steps, const TileHeader *header)
{
    double step = steps->step / steps->divisor;
    double first = floor(steps_to(steps, header->z_min)),
           last = ceil(steps_to(steps, header->z_max));

    steps->z_min = lesser(steps->z_min, header->z_min);
    steps->z_max = greater(steps->z_max, header->z_max);
    if (!((steps->z_max - steps->z_min) / step <= MOST_LEVELS && last - first <= 2 * MOST_LEVELS))
        ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
                errmsg("a contour step of %g gives more than %d levels", step, MOST_LEVELS),
                errdetail("The heights run at least from %g to %g.", steps->z_min, steps->z_max),
                steps->spare ? errhint("Take a larger step.")
                             : errhint("Take a larger step, or list the levels."));
}

double *stepped_levels(Steps *steps, const TileHeader *header, int32 *count)
{
    check_level_count(steps, header);

    double first = floor(steps_to(steps, header->z_min)) - steps->spare;
    double last = ceil(steps_to(steps, header->z_max)) + steps->spare;
    double *levels = palloc((last - first + 1) * sizeof(double));

    for (int32 i = 0; i <= last - first; i++)
        levels[i] = (steps->base + (first + i) * steps->step) / steps->divisor;
    *count = drop_repeats(levels, last - first + 1);
    return levels;
}
