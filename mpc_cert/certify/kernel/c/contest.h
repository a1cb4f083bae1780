/* Split a region by which of several affine scores is the highest. */
#ifndef CONTEST_H
#define CONTEST_H

#include "path.h"

typedef struct {
    affine score;
    double band;
    int32_t tag;
    bool optional; /* rounding decides whether the solver considers it at all, so it can win but beats nobody */
    bool beaten;
    interval range;
    const lanes *values;
} contender;

static bool beats_everywhere(const polytope *region, const contender *a, const contender *b)
{
    const double margin = a->band + b->band;
    if (a->range.low - b->range.high > margin) {
        return true;
    }
    if (a->range.low - b->range.low <= margin || a->range.high - b->range.high <= margin) {
        return false;
    }
    lanes least = splat(INFINITY);
    for (int pack = 0; pack < region->packs; pack++) {
        least = lanes_min(least, a->values[pack] - b->values[pack]);
    }
    return lowest(least) > margin;
}

/* Drop those who lose to a single rival at every vertex, which is most of them, and put the strongest first. */
static int thin_out(engine *self, const polytope *region, contender *field, int count)
{
    double floor = -INFINITY;
    int kept = 0;
    for (int i = 0; i < count; i++) {
        lanes *values = TAKE(&self->scratch, lanes, region->packs);
        field[i].range = range_of(region, &field[i].score, values);
        field[i].values = values;
        floor = field[i].optional ? floor : larger(floor, field[i].range.low - field[i].band);
    }
    self->work += count * region->packs / 2;
    for (int i = 0; i < count; i++) {
        if (!(field[i].range.high + field[i].band < floor)) {
            const contender next = field[i];
            int at = kept++;
            for (; at > 0 && field[at - 1].range.low < next.range.low; at--) {
                field[at] = field[at - 1];
            }
            field[at] = next;
        }
    }
    count = kept;
    kept = 0;
    for (int i = 0; i < count; i++) {
        bool beaten = false;
        for (int j = 0; j < kept && !beaten; j++) {
            beaten = !field[j].optional && beats_everywhere(region, &field[j], &field[i]);
        }
        if (!beaten) {
            field[kept++] = field[i];
        }
    }
    return kept;
}

/* Narrow a path to where one contender may win. Rivals that cannot win anywhere add nothing and are skipped. */
static bool narrow_to_winner(engine *self, path *at, contender *field, int count, int winner)
{
    const arena_mark mark = self->memory.at;
    for (int rival = 0; rival < count; rival++) {
        if (rival != winner && !field[rival].optional && !field[rival].beaten) {
            const affine lead = combine(1, &field[winner].score, -1, &field[rival].score);
            if (!narrow(self, at, lead, field[winner].band + field[rival].band)) {
                self->memory.at = mark;
                field[winner].beaten = true;
                return false;
            }
        }
    }
    return true;
}

#endif
