# The words that the search has finished, as a graph that is pruned while it grows.
# Part of ctc_search.pyx.

ctypedef struct Node:  # a context in which words start at row `time`
    double score, slack
    int32_t time, best  # `best` is the link that gives the score

ctypedef struct Link:  # a word on the rows from its source's time up to `stop`, then a pause
    double score  # of the best path through it, at its target
    double pause_am  # filled in at the end
    float am
    int32_t source, target, word, stop
    int32_t first, last  # the word's first and last columns


@cython.final
cdef class Links:
    """Every link leads to a higher node, and those that enter a node precede those that leave."""

    cdef Buffer node_buffer, link_buffer
    cdef Node *nodes
    cdef Link *links
    cdef int32_t n_nodes, n_links

    def __dealloc__(self):
        free(self.node_buffer.data)
        free(self.link_buffer.data)

    cdef inline int32_t add_node(self, int32_t time) except -1 nogil:
        self.nodes = <Node *>reserve(&self.node_buffer, (self.n_nodes + 1LL) * sizeof(Node))
        self.nodes[self.n_nodes] = Node(-INFINITY, INFINITY, time, -1)
        self.n_nodes += 1
        return self.n_nodes - 1

    cdef inline int add_link(self, const Link *link, int32_t target) except -1 nogil:
        cdef Node *node = &self.nodes[target]
        if self.n_links == 1 << 30:
            with gil:
                raise MemoryError()
        self.links = <Link *>reserve(&self.link_buffer, (self.n_links + 1LL) * sizeof(Link))
        self.links[self.n_links] = link[0]
        self.links[self.n_links].target = target
        if node.best < 0 or link.score > node.score:
            node.score, node.best = link.score, self.n_links
        self.n_links += 1
        return 0

    cdef void prune(self, double beam) noexcept nogil:
        """Keep what lies within `beam` of the best path to a node whose slack was set to 0.

        Until `close_up`, the `best` of a node that stays is its new index.
        """
        cdef int32_t i, count = 0
        cdef Link *link
        cdef Node *node
        cdef double slack
        for i in range(self.n_links - 1, -1, -1):
            link = &self.links[i]
            node = &self.nodes[link.target]
            slack = node.slack + (0 if node.best == i else node.score - link.score)
            if slack <= beam:
                self.nodes[link.source].slack = min(slack, self.nodes[link.source].slack)
            else:
                link.source = -1
        for i in range(self.n_nodes):
            self.nodes[i].best = count if self.nodes[i].slack <= beam else -1
            count += self.nodes[i].best >= 0

    cdef void close_up(self) noexcept nogil:
        cdef int32_t i, n_nodes = 0, n_links = 0
        cdef Link link
        cdef Node *node
        for i in range(self.n_links):
            link = self.links[i]
            if link.source >= 0:
                link.source, link.target = self.nodes[link.source].best, self.nodes[link.target].best
                self.links[n_links] = link
                n_links += 1
        for i in range(self.n_nodes):
            if self.nodes[i].best >= 0:
                self.nodes[n_nodes] = Node(-INFINITY, INFINITY, self.nodes[i].time, -1)
                n_nodes += 1
        self.n_nodes, self.n_links = n_nodes, n_links
        for i in range(n_links):
            node = &self.nodes[self.links[i].target]
            if node.best < 0 or self.links[i].score > node.score:
                node.score, node.best = self.links[i].score, i

    cdef tuple arrays(self):
        """Rows of the links' word, start, stop, end of pause, first and last column, source and
        target; rows of their `am`, `pause_am` and whole score; the best path's links; its score.
        """
        whole, scores = np.empty((8, self.n_links), np.int32), np.empty((3, self.n_links))
        cdef int32_t[:, ::1] out = whole
        cdef double[:, ::1] am = scores
        cdef int32_t i
        cdef Link *link
        for i in range(self.n_links):
            link = &self.links[i]
            out[0, i], out[1, i], out[2, i] = link.word, self.nodes[link.source].time, link.stop
            out[3, i], out[4, i], out[5, i] = self.nodes[link.target].time, link.first, link.last
            out[6, i], out[7, i] = link.source, link.target
            am[0, i], am[1, i] = link.am, link.pause_am
            am[2, i] = link.score - (self.nodes[link.source].score if link.source else 0)
        path, i = [], self.nodes[self.n_nodes - 1].best
        while i >= 0:
            path.append(i)
            i = self.nodes[self.links[i].source].best
        return whole, scores, np.array(path[::-1], np.int64), self.nodes[self.n_nodes - 1].score
