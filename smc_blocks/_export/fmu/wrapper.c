/*
 * The functions of FMI 2.0 for co-simulation, around the step that is included above.
 * Value references number the inputs from 0, and then the outputs.
 */
#include <stdlib.h>
#include <string.h>

#include "fmi2Functions.h"

/* Times that differ by less than this share of a period are one instant, rounded in two ways. */
#define SLACK 1e-4
/* A longer communication step, in periods, is refused so that it cannot seem to hang. */
#define LONGEST 1e8

/* All that changes in a run. */
typedef struct {
    MODEL(state) state;
    fmi2Real values[INPUTS + OUTPUTS];
    fmi2Real wait; /* seconds until the next sample */
} Run;

typedef struct {
    Run run;
    int warned; /* of a step that holds several samples */
    fmi2CallbackLogger logger;
    fmi2ComponentEnvironment environment;
    char name[];
} Instance;

static fmi2Status report(fmi2Component c, fmi2Status status, const char *message)
{
    const Instance *self = c;
    if (self && self->logger) {
        const char *category = status == fmi2Warning ? "logStatusWarning" : "logStatusError";
        self->logger(self->environment, self->name, status, category, "%s", message);
    }
    return status;
}

const char *fmi2GetTypesPlatform(void)
{
    return fmi2TypesPlatform;
}

const char *fmi2GetVersion(void)
{
    return fmi2Version;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String token,
    fmi2String resources, const fmi2CallbackFunctions *callbacks, fmi2Boolean visible,
    fmi2Boolean logging)
{
    Instance *self = name && token && callbacks ? calloc(1, sizeof *self + strlen(name) + 1) : NULL;
    if (!self) {
        return NULL;
    }
    memcpy(self->name, name, strlen(name));
    self->logger = callbacks->logger;
    self->environment = callbacks->componentEnvironment;
    if (type != fmi2CoSimulation || strcmp(token, TOKEN) != 0) {
        report(self, fmi2Error, "this FMU is for co-simulation, with its own modelDescription.xml");
        free(self);
        return NULL;
    }
    fmi2Reset(self);
    return self;
}

void fmi2FreeInstance(fmi2Component c)
{
    free(c);
}

fmi2Status fmi2Reset(fmi2Component c)
{
    Run *run = &((Instance *)c)->run;
    memset(run, 0, sizeof *run);
    MODEL(init)(&run->state);
    MODEL(refuse)(&run->values[INPUTS], 0);
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference vr[], size_t n, fmi2Real value[])
{
    for (size_t k = 0; k < n; ++k) {
        if (vr[k] >= INPUTS + OUTPUTS) {
            return report(c, fmi2Error, "no variable has that value reference");
        }
        value[k] = ((Instance *)c)->run.values[vr[k]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(
    fmi2Component c, const fmi2ValueReference vr[], size_t n, const fmi2Real value[])
{
    for (size_t k = 0; k < n; ++k) {
        if (vr[k] >= INPUTS) {
            return report(c, fmi2Error, "only an input can be set");
        }
        ((Instance *)c)->run.values[vr[k]] = value[k];
    }
    return fmi2OK;
}

/* Takes each sample that falls due from the start of the step until just before its end. */
fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real size, fmi2Boolean final)
{
    Instance *self = c;
    Run *run = &self->run;
    if (!(size >= 0 && size <= LONGEST * PERIOD)) {
        return report(c, fmi2Error, "the communication step must be from 0 to 1e8 periods");
    }
    if (size > (1 + SLACK) * PERIOD && !self->warned) {
        self->warned = 1;
        report(c, fmi2Warning, "the communication step is longer than the period, so samples "
                               "share their inputs. No guarantee covers that: shorten the step");
    }
    const fmi2Real slack = fmin(SLACK * PERIOD, size / 2);
    int fault = !MODEL(finite)(run->values, INPUTS);
    long taken = 0;
    for (; run->wait + (fmi2Real)taken * PERIOD < size - slack; ++taken) {
        fault = fault || MODEL(step)(&run->state, run->values, &run->values[INPUTS]);
    }
    run->wait += (fmi2Real)taken * PERIOD - size;
    if (run->wait < slack) {
        run->wait = 0;
    }
    if (fault) {
        MODEL(refuse)(&run->values[INPUTS], 0);
        return report(c, fmi2Error, "an input is not finite, or is so large that the step "
                                    "overflows. The outputs are at their safe values");
    }
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *kept)
{
    if (!*kept && !(*kept = malloc(sizeof(Run)))) {
        return report(c, fmi2Error, "there is no memory for the state");
    }
    *(Run *)*kept = ((Instance *)c)->run;
    return fmi2OK;
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate kept)
{
    ((Instance *)c)->run = *(Run *)kept;
    return fmi2OK;
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *kept)
{
    free(*kept);
    *kept = NULL;
    return fmi2OK;
}

/* The standard requires the rest to exist. Some have nothing to do, and the others are refused. */

#define NOTHING { return fmi2OK; }
#define REFUSED { return report(c, fmi2Error, "this FMU does not have that capability"); }
#define NO_VARIABLES(function, type) \
    fmi2Status function(fmi2Component c, const fmi2ValueReference vr[], size_t n, type value[]) \
    { return n ? report(c, fmi2Error, "every variable of this FMU is real") : fmi2OK; }
#define NO_STATUS(function, type) \
    fmi2Status function(fmi2Component c, const fmi2StatusKind kind, type *value) \
    { return fmi2Discard; }

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t n,
    const fmi2String categories[]) NOTHING
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean tolerant, fmi2Real tolerance,
    fmi2Real start, fmi2Boolean stops, fmi2Real stop) NOTHING
fmi2Status fmi2EnterInitializationMode(fmi2Component c) NOTHING
fmi2Status fmi2ExitInitializationMode(fmi2Component c) NOTHING
fmi2Status fmi2Terminate(fmi2Component c) NOTHING

NO_VARIABLES(fmi2GetInteger, fmi2Integer)
NO_VARIABLES(fmi2GetBoolean, fmi2Boolean)
NO_VARIABLES(fmi2GetString, fmi2String)
NO_VARIABLES(fmi2SetInteger, const fmi2Integer)
NO_VARIABLES(fmi2SetBoolean, const fmi2Boolean)
NO_VARIABLES(fmi2SetString, const fmi2String)

NO_STATUS(fmi2GetStatus, fmi2Status)
NO_STATUS(fmi2GetRealStatus, fmi2Real)
NO_STATUS(fmi2GetIntegerStatus, fmi2Integer)
NO_STATUS(fmi2GetBooleanStatus, fmi2Boolean)
NO_STATUS(fmi2GetStringStatus, fmi2String)

fmi2Status fmi2CancelStep(fmi2Component c) REFUSED
fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate kept, size_t *size) REFUSED
fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate kept, fmi2Byte bytes[],
    size_t size) REFUSED
fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
    fmi2FMUstate *kept) REFUSED
fmi2Status fmi2GetDirectionalDerivative(fmi2Component c, const fmi2ValueReference unknown[],
    size_t unknowns, const fmi2ValueReference known[], size_t knowns, const fmi2Real seed[],
    fmi2Real result[]) REFUSED
fmi2Status fmi2SetRealInputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
    const fmi2Integer order[], const fmi2Real value[]) REFUSED
fmi2Status fmi2GetRealOutputDerivatives(fmi2Component c, const fmi2ValueReference vr[], size_t n,
    const fmi2Integer order[], fmi2Real value[]) REFUSED
