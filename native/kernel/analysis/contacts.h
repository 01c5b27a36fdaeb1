/* Whether two sets of lines cross or only touch, at the points where they meet. */
#ifndef TINSTAR_CONTACTS_H
#define TINSTAR_CONTACTS_H

#include "kernel/base/shape.h"

/* Sorts the points, and tells for each whether the lines cross there. */
bool *judge_contacts(Work *work, Shape *centres, const Shape lines[2]);

#endif
