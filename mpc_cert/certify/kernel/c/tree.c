/* Walks over a finished tree of splits. */
#include <math.h>
#include <stdint.h>

#include "tree.h"

void tree_preorder(int64_t count, const int32_t *parent, int32_t *position, int32_t *size, int32_t *next_free)
{
    for (int64_t node = count - 1; node >= 0; node--) {
        size[node] += 1;
        if (parent[node] >= 0) {
            size[parent[node]] += size[node];
        }
    }
    int32_t next_root = 0;
    for (int64_t node = 0; node < count; node++) {
        int32_t *next = parent[node] >= 0 ? &next_free[parent[node]] : &next_root;
        position[node] = *next;
        *next += size[node];
        next_free[node] = position[node] + 1;
    }
}

static double value_at(const double *function, const double *point, int32_t dimension, double *size)
{
    double sum = function[0];
    *size += fabs(function[0]);
    for (int32_t k = 0; k < dimension; k++) {
        sum += function[k + 1] * point[k];
        *size += fabs(function[k + 1]);
    }
    return sum;
}

void tree_locate(const uint8_t *kind, const int32_t *end, const int32_t *item, const double *planes,
                 const double *conditions, const int64_t *costs, int32_t dimension, double margin, int64_t count,
                 const int32_t *roots, const double *points, int64_t *found)
{
    const int64_t terms = dimension + 1;
    for (int64_t i = 0; i < count; i++) {
        const double *point = &points[i * dimension];
        int64_t best = UNCOVERED;
        for (int32_t node = roots[i]; node < end[roots[i]] && best != STILL_OPEN;) {
            double value = 0, size = 0;
            if (kind[node] == NODE_PLANE) {
                value = value_at(&planes[item[node] * terms], point, dimension, &size);
            } else if (kind[node] == NODE_CONDITION) {
                const double *form = &conditions[item[node] * terms * terms];
                value = value_at(form, point, dimension, &size);
                for (int32_t k = 0; k < dimension; k++) {
                    value += point[k] * value_at(&form[(k + 1) * terms], point, dimension, &size);
                }
            } else if (kind[node] == NODE_REGION) {
                best = best < 0 || costs[item[node]] > costs[best] ? item[node] : best;
            } else if (kind[node] == NODE_OPEN) {
                best = STILL_OPEN;
            }
            node = value < -margin * size ? end[node] : node + 1;
        }
        found[i] = best;
    }
}
