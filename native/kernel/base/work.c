#include "kernel/base/work.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static const struct {
    const char *state, *hint;
} FAULTS[] = {
    [FAULT_MEMORY] = {"53200", NULL},
    [FAULT_CANCELED] = {"57014", NULL},
    [FAULT_DAMAGED] = {"XX001", "tin_validate lists what is wrong with a TIN."},
    [FAULT_VERSION] = {"0A000", "Install a newer tinstar."},
    [FAULT_LIMIT] = {"54000", NULL},
    [FAULT_GEOMETRY] = {"22000", NULL},
    [FAULT_RANGE] = {"22003", NULL},
};

void work_refuse(Work *work, Fault fault, const char *hint, const char *format, ...)
{
    char message[256];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    work->fail(work, &(Failure){fault, FAULTS[fault].state, message, hint ?: FAULTS[fault].hint});
    abort();
}
