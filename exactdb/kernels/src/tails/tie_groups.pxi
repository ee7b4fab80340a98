# A stretch of a ranking: outcomes from the most extreme on, in groups that are tied.
#
# Uses: shared/common

cdef struct TieGroups:
    const Outcome* outcomes  # of the whole ranking
    int64_t ranked  # how many those are
    const int64_t* starts  # group g is outcomes[starts[g] : starts[g + 1]]
    int64_t count


cdef TieGroups read_tie_groups(Memory memory, outcomes, starts) except *:
    cdef TieGroups groups
    cdef int64_t group
    groups.ranked, groups.count = len(outcomes), len(starts) - 1
    groups.outcomes = <const Outcome*>memory.read(outcomes, INT, (groups.ranked, 2))
    groups.starts = <const int64_t*>memory.read(starts, INT, (groups.count + 1,))
    for group in range(groups.count):
        check_range(groups.starts[group], groups.starts[group + 1], groups.ranked)
    return groups
