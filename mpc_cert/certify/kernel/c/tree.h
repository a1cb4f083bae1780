/* A tree of splits. Python reads this file, so keep it to plain declarations. Certificates store these numbers. */

#define NODE_PLANE 0
#define NODE_CONDITION 1
#define NODE_REGION 2
#define NODE_OPEN 3
#define NODE_GROUP 4

#define REGION_FEASIBLE 1
#define REGION_EXACT 2
#define REGION_MERGED 4
#define REGION_GUARD_BAND 8

/* Number a forest in preorder. Parents must come before their children, and a root's parent is negative. */
void tree_preorder(int64_t count, const int32_t *parent, int32_t *position, int32_t *size, int32_t *next_free);

#define UNCOVERED -1
#define STILL_OPEN -2

/* For each point, the region of the highest cost among those that hold it, or one of the two numbers above. Nodes are
 * in preorder, and `end` is where each one's subtree stops. A point within `margin` of a boundary is on both sides. */
void tree_locate(const uint8_t *kind, const int32_t *end, const int32_t *item, const double *planes,
                 const double *conditions, const int64_t *costs, int32_t dimension, double margin, int64_t count,
                 const int32_t *roots, const double *points, int64_t *found);
