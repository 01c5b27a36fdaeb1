/* Kept plans. PostgreSQL replans them when it must, and checks privileges on every run. */
#ifndef TINSTAR_PLANS_H
#define TINSTAR_PLANS_H

#include "postgres/host.h"

/* Within SPI. `types` names those of the parameters, with a tab after each. */
SPIPlanPtr plan_prepare(const char *query, const char *types, int options);

/* The same, from those kept. The plan is not freed until `act` has ended. */
void with_kept_plan(const char *query, const char *types, int options,
                    void (*act)(SPIPlanPtr plan, void *state), void *state);

#endif
