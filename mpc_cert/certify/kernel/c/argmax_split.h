/* Split a region by which of several affine scores is the highest. */
#ifndef ARGMAX_SPLIT_H
#define ARGMAX_SPLIT_H

#include "path.h"

typedef struct {
    affine score;
    double band;
    int32_t tag;
    bool optional; /* rounding decides whether the solver considers it at all, so it can win but beats nobody */
    interval range;
} candidate;

/* Drop those whose best is below a rival's worst, which is most of them, and put the strongest first. */
static int drop_dominated(engine *self, const polytope *region, candidate *candidates, int count)
{
    double floor = -INFINITY;
    int kept = 0;
    for (int i = 0; i < count; i++) {
        candidates[i].range = range_of(region, &candidates[i].score, NULL);
        floor = candidates[i].optional ? floor : larger(floor, candidates[i].range.low - candidates[i].band);
    }
    self->work += count * region->packs / 2;
    for (int i = 0; i < count; i++) {
        if (!(candidates[i].range.high + candidates[i].band < floor)) {
            const candidate next = candidates[i];
            int at = kept++;
            for (; at > 0 && candidates[at - 1].range.low < next.range.low; at--) {
                candidates[at] = candidates[at - 1];
            }
            candidates[at] = next;
        }
    }
    return kept;
}

/* Narrow a path to where one candidate may win. */
static bool restrict_to_argmax(engine *self, path *at, const candidate *candidates, int count, int winner)
{
    const arena_mark mark = self->memory.at;
    for (int rival = 0; rival < count; rival++) {
        if (rival != winner && !candidates[rival].optional) {
            const affine lead = combine(1, &candidates[winner].score, -1, &candidates[rival].score);
            if (!restrict_to(self, at, lead, candidates[winner].band + candidates[rival].band)) {
                release(&self->memory, mark);
                return false;
            }
        }
    }
    return true;
}

#endif
