typedef struct {
    int32_t n_nodes;
} search_tables;

typedef struct {
    int8_t unused;
} search_state;
