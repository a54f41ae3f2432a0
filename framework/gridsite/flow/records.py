"""The records that the sweeps read. A row of Y is a bus's place in elimination order; sources come last.

Where each candidate has a network of its own, a record's values differ from lane to lane. They are then
kept in one array, `own`, and the record's `own_at` says where.
"""

import numpy as np

from gridsite.flow.lanes import WIDTH

NONE = -1

NODE = np.dtype(
    [
        ("no_load_v", np.complex128),
        ("inverse_pivot", np.complex128),
        ("load", np.complex128),  # the constant-power part
        ("current_load", np.complex128),
        ("impedance_load", np.complex128),
        ("parent_ratio", np.complex128),  # refers the parent's voltage to this side of a tap
        ("shunt_y", np.complex128),
        ("parent", np.int64),
        ("load_group", np.int64),
        ("bus", np.int64),
        # For the power sweep: the feeding branch, referred to this node's side of its tap.
        ("z", np.complex128),
        ("parent_ratio_squared", np.float64),
        ("inverse_rating_squared", np.float64),
        ("inverse_parent_rating_squared", np.float64),
        ("no_load_v_squared", np.float64),
        ("end_y", np.complex128),
        ("all_shunts_y", np.complex128),  # its own, and the ends of all its branches
        ("tap", np.int64),  # which of a flow's tap ratios its feeding branch has, or NONE
        ("zip_at", np.int64),  # where the work area has what its terms draw besides constant power, or NONE
        ("own_at", np.int64),
    ]
)

# The existing generators of one kind at one node. `scale` is their column among a state's scales.
GENERATION = np.dtype([("power", np.complex128), ("node", np.int64), ("scale", np.int64)])

# Demand that follows a column of the profiles. `at` is the pair of lanes in the work area that it adds to.
TERM = np.dtype([("power", np.complex128), ("at", np.int64), ("column", np.int64)])

# A tap changer that moves. `branch` is its row among the branches, and `column` its place in `chosen`.
TAP = np.dtype(
    [("controlled", np.int64), ("branch", np.int64), ("column", np.int64), ("at_to_bus", np.int64)]
)

# An off-diagonal entry of the factors L and U, between a node and one eliminated later.
LINK = np.dtype(
    [
        ("lower", np.complex128),
        ("upper", np.complex128),
        ("node", np.int64),
        ("later", np.int64),
        ("own_at", np.int64),
    ]
)

BRANCH = np.dtype(
    [
        ("y", np.complex128),
        ("end_y", np.complex128),
        ("inverse_tap", np.complex128),
        ("y_squared", np.float64),  # |y|²
        ("inverse_rating_squared", np.float64),
        ("inverse_from_rating_squared", np.float64),  # referred to the far side of the tap
        ("start", np.int64),
        ("end", np.int64),
        ("is_plain", np.int64),  # no tap, no charging and one rating
        ("branch", np.int64),  # its id
        ("own_at", np.int64),
    ]
)

# Offsets from `own_at`. A complex number takes two sets of lanes, its real part first.
PAIR = 2 * WIDTH
NO_LOAD_V, INVERSE_PIVOT, DISTANCE, OWN_NODE = 0, PAIR, 2 * PAIR, 2 * PAIR + WIDTH
ROW_SUM = INVERSE_PIVOT  # until the row is eliminated
LOWER, UPPER, PATH_LENGTH, OWN_LINK = 0, PAIR, 2 * PAIR, 2 * PAIR + WIDTH
Y, END_Y, INVERSE_TAP, ADDED_FROM_Y, ADDED_TO_Y, Y_SQUARED = range(0, 6 * PAIR, PAIR)
INVERSE_RATING_SQUARED, INVERSE_FROM_RATING_SQUARED, LENGTH, OWN_BRANCH = (
    Y_SQUARED + k * WIDTH for k in range(1, 5)
)

# For the power sweep, `own` has these for each node, in the order of the rows of Y. All but the last are
# those of its feeding branch.
FEEDING_Z, PER_RATING_SQUARED, PER_PARENT_RATING_SQUARED = 0, PAIR, PAIR + WIDTH
FEEDING_END_Y, RATIO_SQUARED, ALL_SHUNTS_Y = 2 * PAIR, 3 * PAIR, WIDTH * WIDTH
OWN_FEEDING = ALL_SHUNTS_Y + PAIR

# Rows of the summary that a sweep writes for each candidate. FAILURE is one of the codes in failures.py.
LOSS_KW, SOURCE_KW, V_MIN_PU, V_MAX_PU, SI_MIN, MAX_LOADING_PCT, UNBALANCE_PCT, FAILURE = range(8)
SUMMARY_ROWS = 8
# The first axis of the details by bus. SI is the voltage stability index.
V_RE, V_IM, SI = range(3)
