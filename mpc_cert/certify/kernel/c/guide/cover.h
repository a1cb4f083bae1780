/* Prove that wherever in a cell a rival has a plan, some kept tail has one that costs little more.
 *
 * A point of a piece is a convex combination of its vertices. The same combination of the leader's plans at those is a
 * plan, and that of the rival's multipliers gives a lower bound on its cost. Both costs are quadratic in the weights,
 * so it is enough to compare them on each pair of vertices. Where that fails, the piece is cut in two. */
#ifndef COVER_H
#define COVER_H

#include "contest.h"

#define INWARD 0x1p-32 /* a vertex's multipliers are taken this far toward the centre, where they are the piece's own */

enum { DEEPEST = 120, CLIPPING_ROUNDS = 40 };

/* The margin on a pair of vertices is linear[i](j) + linear[j](i) - vectors[i] . vectors[j] / 2. */
typedef struct {
    const polytope *shape;
    spot centre, *vertex;
    affine *linear;
    double *vectors; /* for each vertex, 2 n: the rival's gradient, and the leader's plan */
    double terms;    /* the largest that went into a margin */
} piece;

static spot inner_vertex(const piece *at, int vertex)
{
    return between(at->vertex[vertex], at->centre, INWARD);
}

static affine half_row(const quadratic *form, const double *point)
{
    affine row;
    for (int k = 0; k < TERMS; k++) {
        row.at[k] = value_at(&form->row[k], point) / 2;
    }
    return row;
}

/* Weak duality holds for any multipliers that are not negative, so after a failed solve it takes none. */
static void add_floor(const contest *self, piece *at, int vertex, const tail *rival)
{
    const int n = rival->n;
    const double scale = 1 + self->problem->loss;
    double *gradient = memcpy(&at->vectors[vertex * 2 * n], rival->price, sizeof(double) * (size_t)n);
    affine linear = half_row(&rival->value, at->vertex[vertex].at);
    double terms = magnitude(&linear), force = 0;
    for (int k = 0; k < rival->size; k++) {
        const double multiplier = larger(rival->multiplier[k], 0);
        add_multiple(gradient, multiplier, normal_of(rival, rival->held[k]), n);
        linear = combine(1, &linear, multiplier / 2, &rival->excess[rival->held[k]]);
        terms += multiplier * magnitude(&rival->excess[rival->held[k]]);
        force += multiplier;
    }
    for (int i = 0; i < n; i++) {
        gradient[i] *= sqrt(scale);
    }
    const double length = sqrt(dot(gradient, gradient, n));
    at->terms = larger(at->terms, scale * terms + length * (length + force));
    at->linear[vertex] = scaled(scale, &linear, self->problem->allowance / 2);
}

/* Clip a cell until the rival has a plan at each vertex, and note its floor there. False if nothing is left. */
static bool fit_to_rival(contest *self, tail *rival, const polytope *cell, piece *at)
{
    for (int round = 0;; round++) {
        if ((cell = foothold(self, rival, cell)) == NULL) {
            return false;
        }
        *at = (piece){.shape = cell, .centre = centre_of(cell)};
        at->vertex = TAKE(&self->memory, spot, cell->size);
        at->linear = TAKE(&self->memory, affine, cell->size);
        at->vectors = TAKE(&self->memory, double, 2 * rival->n * cell->size + 1);
        for (int vertex = 0; vertex < at->shape->size && cell != NULL; vertex++) {
            at->vertex[vertex] = vertex_of(at->shape, vertex);
            const spot point = inner_vertex(at, vertex);
            if (solve(rival, point.at, RIVAL_EASE) == WALLED && round < CLIPPING_ROUNDS) {
                cell = within_wall(self, cell, &rival->wall[0]);
            }
            add_floor(self, at, vertex, rival);
        }
        if (cell == NULL || cell == at->shape) {
            return cell != NULL;
        }
    }
}

/* Add the leader's plan at each vertex. Returns the first vertex at which it has none, or NOBODY. */
static int add_ceiling(piece *at, tail *leader, finding *found)
{
    const int n = leader->n;
    double terms = 0;
    for (int vertex = 0; vertex < at->shape->size; vertex++) {
        const double *point = at->vertex[vertex].at;
        if ((*found = solve(leader, point, PLAN_EASE)) != FOUND || !is_plan(leader, point, leader->v)) {
            return vertex;
        }
        const affine value = half_row(&leader->value, point);
        at->linear[vertex] = combine(1, &at->linear[vertex], -1, &value);
        at->linear[vertex].at[0] -= dot(leader->price, leader->v, n) / 2;
        memcpy(&at->vectors[(2 * vertex + 1) * n], leader->v, sizeof(double) * (size_t)n);
        double own = magnitude(&value);
        for (int i = 0; i < n; i++) {
            own += (fabs(leader->price[i]) + fabs(leader->v[i])) * fabs(leader->v[i]);
        }
        terms = larger(terms, own);
    }
    at->terms += terms;
    return NOBODY;
}

static inline double margin_of(const piece *at, int n, int i, int j)
{
    const double linear = value_at(&at->linear[i], at->vertex[j].at) + value_at(&at->linear[j], at->vertex[i].at);
    return linear - dot(&at->vectors[i * 2 * n], &at->vectors[j * 2 * n], 2 * n) / 2;
}

/* Whether every margin is above its rounding. If not, `pair` is the worst vertex, or failing that the worst pair. */
static bool margins_hold(const piece *at, int n, int pair[2])
{
    const double rounding = 4 * ROUNDING * at->terms;
    double least = rounding;
    pair[0] = pair[1] = NOBODY;
    for (int apart = 0; apart < 2 && pair[0] == NOBODY; apart++) {
        for (int i = 0; i < at->shape->size; i++) {
            for (int j = apart ? 0 : i; j < i + !apart; j++) {
                const double margin = margin_of(at, n, i, j);
                if (!(margin >= least)) {
                    least = margin;
                    pair[0] = i;
                    pair[1] = j;
                }
            }
        }
    }
    return pair[0] == NOBODY;
}

/* The row or multiplier that first changes sign on the way from the centre to a vertex, with the centre's working set.
 * Returns the share of the way that is left from there. */
static double first_change(tail *which, const piece *at, int vertex, double ease, affine *plane)
{
    const int n = which->n;
    if (solve(which, at->centre.at, ease) != FOUND) {
        return 0;
    }
    double v[n + 1], multiplier[n + 1], left = 0;
    const double *to = at->vertex[vertex].at;
    int first = NOBODY;
    solve_held(which, to, ease, v, multiplier);
    for (int k = 0; k < which->n_rows + which->size; k++) {
        const bool is_row = k < which->n_rows;
        const double end = is_row ? excess_at(which, k, to, v, ease) : -multiplier[k - which->n_rows];
        if (end > (is_row ? which->give[k] : 0)) {
            const double start =
                is_row ? excess_at(which, k, at->centre.at, which->v, ease) : -which->multiplier[k - which->n_rows];
            const double share = end / (end - smaller(start, 0));
            first = share > left ? k : first;
            left = larger(share, left);
        }
    }
    for (int k = 0; k < TERMS && first != NOBODY; k++) {
        double point[TERMS] = {0};
        point[k] = 1;
        solve_held(which, point + 1, ease, v, multiplier);
        plane->at[k] = first < which->n_rows ? excess_at(which, first, point + 1, v, ease)
                                             : -multiplier[first - which->n_rows];
        plane->at[k] -= k ? plane->at[0] : 0;
    }
    return left;
}

static affine slope_of_lead(tail *leader, tail *rival, spot point)
{
    solve(leader, point.at, PLAN_EASE);
    solve(rival, point.at, PLAN_EASE);
    const affine ours = slope_at(leader, point.at), theirs = slope_at(rival, point.at);
    return combine(1, &theirs, -1, &ours);
}

/* Within one working set of each the margins are exact, so cut where a set changes. Else halve across the bend. */
static affine cut_between(const piece *at, tail *leader, tail *rival, const int pair[2])
{
    affine best = {{0}}, plane = {{0}};
    double most = 0x1p-16;
    for (int k = 0; k < 4; k++) {
        const double left = first_change(k < 2 ? leader : rival, at, pair[k % 2], k < 2 ? PLAN_EASE : RIVAL_EASE, &plane);
        best = left > most ? plane : best;
        most = larger(left, most);
    }
    if (magnitude(&best) > 0) {
        return best;
    }
    const spot one = inner_vertex(at, pair[0]), other = inner_vertex(at, pair[1]);
    const affine here = slope_of_lead(leader, rival, one), there = slope_of_lead(leader, rival, other);
    return plane_through(combine(1, &here, -1, &there), between(one, other, 0.5));
}

/* Where the leader gives way to another tail, on the way from the centre to a point. */
static affine cut_toward(const piece *at, tail *leader, tail *other, spot point)
{
    spot near = at->centre, far = point;
    for (int halvings = 0; halvings < 12; halvings++) {
        const spot middle = between(near, far, 0.5);
        *(cost_at(leader, middle.at, LEADER_EASE) <= cost_at(other, middle.at, LEADER_EASE) ? &near : &far) = middle;
    }
    if (solve(other, near.at, LEADER_EASE) == WALLED) {
        return scaled(1, &other->wall[0], -CUT_EASE);
    }
    return plane_through(slope_of_lead(leader, other, near), between(near, far, 0.5));
}

/* The kept tail that is best at a point, once it is good enough to cover the rival there. Another may have to be kept
 * for that. NOBODY if it is the rival that must be. */
static int leader_at(contest *self, int rival, spot point, int likely)
{
    const double to_beat = cost_at(tail_of(self, rival), point.at, RIVAL_EASE);
    if (likely != NOBODY && cost_at(tail_of(self, likely), point.at, LEADER_EASE) <= to_beat && isfinite(to_beat)) {
        return likely;
    }
    double cost;
    int leader = cheapest_at(self, point.at, true, &cost);
    if (leader == NOBODY || !is_good_enough(self, cost, to_beat)) {
        APPEND(&self->points, spot, point);
        leader = cheapest_at(self, point.at, false, &cost);
        if (leader == NOBODY || leader == rival || !is_good_enough(self, cost, to_beat)) {
            return NOBODY;
        }
        self->task->standing[leader] = STANDING_KEPT;
    }
    return leader;
}

static bool cover(contest *self, int rival, const polytope *cell, int likely, int depth);

/* A cut within rounding of a side would multiply the vertices and gain nothing. */
static bool cover_halves(contest *self, int rival, const piece *at, affine cut, int likely, int depth)
{
    const interval range = range_of(at->shape, &cut, NULL);
    const double doubt = ROUNDING * magnitude(&cut);
    bool covered = range.low < -doubt && range.high > doubt && depth < DEEPEST;
    for (int side = 0; side < 2 && covered; side++) {
        const arena_mark mark = self->memory.at;
        const affine plane = scaled(side ? -1 : 1, &cut, 0);
        covered = cover(self, rival, intersect(&self->memory, &self->scratch, at->shape, &plane, 0), likely, depth + 1);
        release(&self->memory, mark);
    }
    return covered;
}

/* False in any doubt. */
static bool cover(contest *self, int rival, const polytope *cell, int likely, int depth)
{
    piece at;
    stop_if_abandoned(self);
    if (!fit_to_rival(self, tail_of(self, rival), cell, &at)) {
        return true;
    }
    const int leader = leader_at(self, rival, at.centre, likely);
    if (leader == NOBODY || self->pieces_left-- <= 0) {
        APPEND(&self->points, spot, at.centre);
        return false;
    }
    tail *ours = tail_of(self, leader), *theirs = tail_of(self, rival);
    finding found;
    int pair[2];
    if (add_ceiling(&at, ours, &found) != NOBODY) {
        return found == WALLED && cover_halves(self, rival, &at, scaled(1, &ours->wall[0], -CUT_EASE), leader, depth);
    }
    if (margins_hold(&at, ours->n, pair)) {
        return true;
    }
    if (pair[0] != pair[1]) {
        return cover_halves(self, rival, &at, cut_between(&at, ours, theirs, pair), leader, depth);
    }
    const spot point = inner_vertex(&at, pair[0]);
    const int other = leader_at(self, rival, point, NOBODY);
    return other != NOBODY && other != leader &&
           cover_halves(self, rival, &at, cut_toward(&at, ours, tail_of(self, other), point), NOBODY, depth);
}

#endif
