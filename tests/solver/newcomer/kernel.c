static void start_search(engine *self, path *at)
{
    begin_cold_start(self, at);
    emit(self, at);
}

static void choose_next(engine *self, path *at)
{
    charge(self, at, STEP_INCUMBENT, 0);
    add_incumbent(self, at, state_at(self, &at->set));
    at->phase = AT_CLOSED;
    emit(self, at);
}

static void backtrack(engine *self, path *at)
{
    at->phase = AT_END;
    emit(self, at);
}

static void restore(engine *self, path *at)
{
    fail("nothing is ever pending");
}

static void take_worse_search(search_state *kept, const search_state *other) {}
