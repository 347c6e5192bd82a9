# The tokens and pauses that are alive after one row. Part of ctc_search.pyx.

cdef enum:  # of a pause
    ENDED  # its word ended on this row
    WAITING  # for the delimiter that must come between words
    READY

cdef enum:
    BINS = 128

ctypedef struct Token:
    double score  # with what its place expects of the LM
    float am  # since its word started
    int32_t place, column, context
    int32_t node, first  # where its word started, and with which column

ctypedef struct Pause:
    Link link
    int32_t before, context  # the contexts before and after its word
    int32_t stage

ctypedef struct Index:
    # A hash table of `base` + position. Raising `base` empties it.
    int64_t *slots
    int64_t base, size
    Buffer buffer


cdef inline int widen(Index *index) except -1 nogil:
    index.size = max(4 * index.size, 256)
    index.slots = <int64_t *>reserve(&index.buffer, 8 * index.size)
    memset(index.slots, 0xFF, 8 * index.size)
    return 0


ctypedef struct Beam:
    Token *tokens
    Pause *pauses
    Buffer token_buffer, pause_buffer
    Index token_index, pause_index
    int32_t n_tokens, n_pauses, best_token, best_pause
    int64_t changes
    double width, best, floor


cdef void release(Beam *beam) noexcept nogil:
    free(beam.token_buffer.data)
    free(beam.pause_buffer.data)
    free(beam.token_index.buffer.data)
    free(beam.pause_index.buffer.data)


cdef inline void clear(Beam *beam, double width) noexcept nogil:
    beam.token_index.base += beam.n_tokens
    beam.pause_index.base += beam.n_pauses
    beam.n_tokens = beam.n_pauses = beam.best_token = beam.best_pause = 0
    beam.width, beam.best, beam.floor = width, -INFINITY, -INFINITY


cdef inline void note(Beam *beam, double score) noexcept nogil:
    if score > beam.best:
        beam.best, beam.floor = score, score - beam.width


cdef double narrow(Beam *beam, double width, int32_t most) noexcept nogil:
    """Raise the floor until about `most` are above it. Returns a width for the next row.

    The best token moves to the front, so that the next row's floor rises at once.
    """
    cdef int32_t counts[BINS]
    cdef int32_t i, total = 0
    cdef double depth, scale = BINS / beam.width
    if beam.n_tokens:
        beam.tokens[0], beam.tokens[beam.best_token] = beam.tokens[beam.best_token], beam.tokens[0]
    if beam.n_tokens + beam.n_pauses > most:
        memset(counts, 0, sizeof(counts))
        for i in range(beam.n_tokens + beam.n_pauses):
            if i < beam.n_tokens:
                depth = scale * (beam.best - beam.tokens[i].score)
            else:
                depth = scale * (beam.best - beam.pauses[i - beam.n_tokens].link.score)
            if depth < BINS:
                counts[<int>depth if depth > 0 else 0] += 1
        for i in range(BINS):
            total += counts[i]
            if total >= most:
                beam.floor = beam.best - (i + 1) / scale
                return min(width, (i + 1) / scale + 0.25 * width)
    return width


cdef inline int64_t *token_slot(Beam *beam, int32_t place, int32_t column,
                                int32_t context) noexcept nogil:
    cdef Index *index = &beam.token_index
    cdef size_t at = mix(pack(place, context) + (<uint64_t>column << 48)) & (index.size - 1)
    cdef const Token *token
    while index.slots[at] >= index.base:
        token = &beam.tokens[index.slots[at] - index.base]
        if token.place == place and token.context == context and token.column == column:
            break
        at = (at + 1) & (index.size - 1)
    return &index.slots[at]


cdef inline int advance(Beam *beam, const Token *token, int32_t place, int32_t column, float am,
                        double gain) except -1 nogil:
    """Offer the beam a token of the row before, moved to a place and column."""
    cdef double score = token.score + am + gain
    if score >= beam.floor:
        return add_token(beam, token, place, column, am, score)
    return 0


cdef int add_token(Beam *beam, const Token *token, int32_t place, int32_t column, float am,
                   double score) except -1 nogil:
    cdef Index *index = &beam.token_index
    cdef int32_t i
    if 2 * beam.n_tokens >= index.size:
        widen(index)
        beam.tokens = <Token *>reserve(&beam.token_buffer, index.size // 2 * sizeof(Token))
        for i in range(beam.n_tokens):
            token_slot(beam, beam.tokens[i].place, beam.tokens[i].column,
                       beam.tokens[i].context)[0] = index.base + i
    cdef int64_t *slot = token_slot(beam, place, column, token.context)
    if slot[0] < index.base:
        slot[0] = index.base + beam.n_tokens
        beam.n_tokens += 1
    elif beam.tokens[slot[0] - index.base].score >= score:
        return 0
    i = slot[0] - index.base
    beam.tokens[i] = Token(score, token.am + am, place, column, token.context, token.node,
                           token.first if token.first >= 0 else column)
    beam.changes += 1
    if score > beam.best:
        beam.best_token = i
        note(beam, score)
    return 0


cdef inline int64_t *pause_slot(Beam *beam, const Pause *pause) noexcept nogil:
    cdef Index *index = &beam.pause_index
    cdef size_t at = (mix(pack(pause.link.word, pause.before)) + pause.stage) & (index.size - 1)
    cdef const Pause *other
    while index.slots[at] >= index.base:
        other = &beam.pauses[index.slots[at] - index.base]
        if (other.link.word == pause.link.word and other.before == pause.before
                and other.stage == pause.stage
                and (pause.stage != ENDED or other.link.last == pause.link.last)):
            break
        at = (at + 1) & (index.size - 1)
    return &index.slots[at]


cdef int add_pause(Beam *beam, const Pause *pause) except -1 nogil:
    cdef Index *index = &beam.pause_index
    cdef int32_t i
    if 2 * beam.n_pauses >= index.size:
        widen(index)
        beam.pauses = <Pause *>reserve(&beam.pause_buffer, index.size // 2 * sizeof(Pause))
        for i in range(beam.n_pauses):
            pause_slot(beam, &beam.pauses[i])[0] = index.base + i
    cdef int64_t *slot = pause_slot(beam, pause)
    if slot[0] < index.base:
        slot[0] = index.base + beam.n_pauses
        beam.n_pauses += 1
    elif beam.pauses[slot[0] - index.base].link.score >= pause.link.score:
        return 0
    i = slot[0] - index.base
    beam.pauses[i] = pause[0]
    if pause.link.score > beam.pauses[beam.best_pause].link.score:
        beam.best_pause = i
    if pause.stage != ENDED:  # a word's end has not paid for the row that follows it
        note(beam, pause.link.score)
    return 0


cdef inline int wait(Beam *beam, const Pause *pause, int32_t stage, double am,
                     bint always) except -1 nogil:
    """Offer the beam a pause of the row before, one row longer."""
    cdef Pause longer
    if pause.link.score + am >= beam.floor or always:
        longer = pause[0]
        longer.stage = stage
        longer.link.score += am
        add_pause(beam, &longer)
    return 0
