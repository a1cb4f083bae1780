/* A generated solver as an FMI 2.0 co-simulation unit. It has no memory: the outputs answer the latest inputs.
 *
 * Value references
 *   Real:    theta, then u0, then the objective, then x
 *   Integer: status, iterations, nodes
 *   Boolean: has_solution, certified
 */
#include <string.h>

#include "binding.h"
#include "fmi2Functions.h"

enum {
    FIRST_MOVE = UPPER(N_THETA),
    OBJECTIVE = FIRST_MOVE + UPPER(N_U),
    FIRST_X = OBJECTIVE + 1,
    REALS = FIRST_X + UPPER(N_X)
};

typedef struct {
    fmi2Real theta[UPPER(ROOM_THETA)]; /* the name that every release's header has */
} Inputs;

typedef struct {
    fmi2CallbackLogger log;
    fmi2CallbackAllocateMemory allocate;
    fmi2CallbackFreeMemory release;
    fmi2ComponentEnvironment environment;
    Inputs inputs;
    bool solved;
    LOWER(status) status;
    LOWER(result) result;
    LOWER(workspace) workspace;
    char name[];
} Unit;

static const Inputs start = {{START_VALUES}};

static fmi2Status refuse(const Unit *unit, const char *message)
{
    if (unit->log != NULL) {
        unit->log(unit->environment, unit->name, fmi2Error, "logStatusError", message);
    }
    return fmi2Error;
}

static fmi2Status restore(Unit *unit, const Inputs *inputs)
{
    unit->inputs = *inputs;
    unit->solved = false;
    return fmi2OK;
}

static const Unit *solved(Unit *unit)
{
    if (!unit->solved) {
        LOWER(real) theta[UPPER(ROOM_THETA)];
        for (int i = 0; i < UPPER(ROOM_THETA); i++) {
            theta[i] = (LOWER(real))unit->inputs.theta[i];
        }
        unit->status = LOWER(solve)(&unit->workspace, theta, &unit->result);
        unit->solved = true;
    }
    return unit;
}

/* Life cycle */

const char *fmi2GetTypesPlatform(void)
{
    return fmi2TypesPlatform;
}

const char *fmi2GetVersion(void)
{
    return fmi2Version;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logging)
{
    (void)resources, (void)visible, (void)logging;
    if (name == NULL || callbacks == NULL || callbacks->allocateMemory == NULL || callbacks->freeMemory == NULL) {
        return NULL;
    }
    Unit *unit = callbacks->allocateMemory(1, sizeof(Unit) + strlen(name) + 1);
    if (unit == NULL) {
        return NULL;
    }
    unit->log = callbacks->logger;
    unit->allocate = callbacks->allocateMemory;
    unit->release = callbacks->freeMemory;
    unit->environment = callbacks->componentEnvironment;
    memcpy(unit->name, name, strlen(name) + 1);

    fmi2Status status = restore(unit, &start);
    if (type != fmi2CoSimulation) {
        status = refuse(unit, "this FMU is for co-simulation only");
    } else if (guid == NULL || strcmp(guid, MODEL_GUID) != 0) {
        status = refuse(unit, "the binary and modelDescription.xml come from different exports");
    } else if (!LOWER(self_test)(&unit->workspace)) {
        status = refuse(unit, "the self-test failed: this build does not round as the certified one does");
    }
    if (status != fmi2OK) {
        unit->release(unit);
        return NULL;
    }
    return unit;
}

void fmi2FreeInstance(fmi2Component c)
{
    if (c != NULL) {
        ((Unit *)c)->release(c);
    }
}

fmi2Status fmi2Reset(fmi2Component c)
{
    return restore(c, &start);
}

fmi2Status fmi2DoStep(fmi2Component c, fmi2Real time, fmi2Real step, fmi2Boolean no_rollback)
{
    (void)time, (void)step, (void)no_rollback;
    (void)solved(c); /* here, so that a real-time rig charges the work to the step */
    return fmi2OK;
}

/* Values */

fmi2Status fmi2SetReal(fmi2Component c, const fmi2ValueReference refs[], size_t count, const fmi2Real values[])
{
    Unit *unit = c;
    for (size_t i = 0; i < count; i++) {
        if (refs[i] + 1ull > FIRST_MOVE) {
            return refuse(unit, "only inputs can be set");
        }
        unit->inputs.theta[refs[i]] = values[i];
        unit->solved = false;
    }
    return fmi2OK;
}

fmi2Status fmi2GetReal(fmi2Component c, const fmi2ValueReference refs[], size_t count, fmi2Real values[])
{
    Unit *unit = c;
    for (size_t i = 0; i < count; i++) {
        const long long ref = refs[i];
        if (ref < FIRST_MOVE) {
            values[i] = unit->inputs.theta[ref];
        } else if (ref < OBJECTIVE) {
            values[i] = solved(unit)->result.u0[ref - FIRST_MOVE];
        } else if (ref == OBJECTIVE) {
            values[i] = solved(unit)->result.objective;
        } else if (ref < REALS) {
            values[i] = solved(unit)->result.x[ref - FIRST_X];
        } else {
            return refuse(unit, "no Real has this value reference");
        }
    }
    return fmi2OK;
}

fmi2Status fmi2GetInteger(fmi2Component c, const fmi2ValueReference refs[], size_t count, fmi2Integer values[])
{
    for (size_t i = 0; i < count; i++) {
        const Unit *unit = solved(c);
        const uint32_t integers[] = {(uint32_t)unit->status, unit->result.iterations, unit->result.nodes};
        if (refs[i] >= sizeof integers / sizeof integers[0]) {
            return refuse(unit, "no Integer has this value reference");
        }
        values[i] = (fmi2Integer)integers[refs[i]];
    }
    return fmi2OK;
}

fmi2Status fmi2GetBoolean(fmi2Component c, const fmi2ValueReference refs[], size_t count, fmi2Boolean values[])
{
    for (size_t i = 0; i < count; i++) {
        const Unit *unit = solved(c);
        const bool booleans[] = {unit->result.has_solution, unit->result.certified};
        if (refs[i] >= sizeof booleans / sizeof booleans[0]) {
            return refuse(unit, "no Boolean has this value reference");
        }
        values[i] = booleans[refs[i]];
    }
    return fmi2OK;
}

/* Saved states, for importers that repeat a step. The inputs are the whole state. */

static fmi2Status save(const Unit *unit, const void *inputs, fmi2FMUstate *state)
{
    if (*state == NULL) {
        *state = unit->allocate(1, sizeof(Inputs));
    }
    if (*state == NULL) {
        return refuse(unit, "out of memory");
    }
    memcpy(*state, inputs, sizeof(Inputs));
    return fmi2OK;
}

fmi2Status fmi2GetFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    return save(c, &((Unit *)c)->inputs, state);
}

fmi2Status fmi2SetFMUstate(fmi2Component c, fmi2FMUstate state)
{
    return state == NULL ? refuse(c, "the state is null") : restore(c, state);
}

fmi2Status fmi2FreeFMUstate(fmi2Component c, fmi2FMUstate *state)
{
    if (state != NULL && *state != NULL) {
        ((Unit *)c)->release(*state);
        *state = NULL;
    }
    return fmi2OK;
}

/* The standard wants every function to exist. These have nothing to do, or stand for a capability that
 * modelDescription.xml does not claim. */

#if defined(__GNUC__)
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define NOTHING_TO_DO { return fmi2OK; }
#define NO_SUCH_VARIABLE { return count == 0 ? fmi2OK : refuse(c, "no variable of this type allows that"); }
#define UNSUPPORTED { return refuse(c, "this FMU does not have that capability"); }
#define NOT_AVAILABLE { return fmi2Discard; }
#define REFERENCES fmi2Component c, const fmi2ValueReference refs[], size_t count

fmi2Status fmi2SetDebugLogging(fmi2Component c, fmi2Boolean on, size_t count, const fmi2String kinds[]) NOTHING_TO_DO
fmi2Status fmi2SetupExperiment(fmi2Component c, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real from,
                               fmi2Boolean has_end, fmi2Real end) NOTHING_TO_DO
fmi2Status fmi2EnterInitializationMode(fmi2Component c) NOTHING_TO_DO
fmi2Status fmi2ExitInitializationMode(fmi2Component c) NOTHING_TO_DO
fmi2Status fmi2Terminate(fmi2Component c) NOTHING_TO_DO

fmi2Status fmi2SetInteger(REFERENCES, const fmi2Integer values[]) NO_SUCH_VARIABLE
fmi2Status fmi2SetBoolean(REFERENCES, const fmi2Boolean values[]) NO_SUCH_VARIABLE
fmi2Status fmi2SetString(REFERENCES, const fmi2String values[]) NO_SUCH_VARIABLE
fmi2Status fmi2GetString(REFERENCES, fmi2String values[]) NO_SUCH_VARIABLE

fmi2Status fmi2SerializedFMUstateSize(fmi2Component c, fmi2FMUstate state, size_t *size) UNSUPPORTED
fmi2Status fmi2SerializeFMUstate(fmi2Component c, fmi2FMUstate state, fmi2Byte bytes[], size_t size) UNSUPPORTED
fmi2Status fmi2DeSerializeFMUstate(fmi2Component c, const fmi2Byte bytes[], size_t size,
                                   fmi2FMUstate *state) UNSUPPORTED
fmi2Status fmi2GetDirectionalDerivative(REFERENCES, const fmi2ValueReference known[], size_t n_known,
                                        const fmi2Real seed[], fmi2Real slopes[]) UNSUPPORTED
fmi2Status fmi2SetRealInputDerivatives(REFERENCES, const fmi2Integer orders[], const fmi2Real values[]) UNSUPPORTED
fmi2Status fmi2GetRealOutputDerivatives(REFERENCES, const fmi2Integer orders[], fmi2Real values[]) UNSUPPORTED
fmi2Status fmi2CancelStep(fmi2Component c) UNSUPPORTED

fmi2Status fmi2GetStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Status *value) NOT_AVAILABLE
fmi2Status fmi2GetRealStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Real *value) NOT_AVAILABLE
fmi2Status fmi2GetIntegerStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Integer *value) NOT_AVAILABLE
fmi2Status fmi2GetBooleanStatus(fmi2Component c, const fmi2StatusKind kind, fmi2Boolean *value) NOT_AVAILABLE
fmi2Status fmi2GetStringStatus(fmi2Component c, const fmi2StatusKind kind, fmi2String *value) NOT_AVAILABLE
