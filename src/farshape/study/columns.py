"""The columns of metrics.csv, sizes.csv and locations.csv. Swept keys and metrics follow them."""

DATA_SET = ["shape", "aperture", "noise", "seed"]  # the cases of one data set share its noise
CASE = ["shape", "aperture", "data", "noise", "seed"]
OBSTACLE = [
    *("kind", "kind_probability", "centroid_x", "centroid_y", "extent_x", "extent_y"),
    *(size + end for size in ("length", "width", "angle_deg") for end in ("", "_low", "_high")),
    *("inside_cs", "inside_cp", "inside_density"),
]
METRICS = [
    *(*CASE, "method"),
    *("location_error", "hausdorff", "misfit", "coverage", "forward_solves", "seconds"),
    *("verdict", "stop_reason", "band_reliable", "iterations", "replaced"),
    *("location_x", "location_y", "centre_x", "centre_y", "case_id", "notes"),
    *("obstacles", "kinds", *OBSTACLE),
    *("true_scene", "true_kinds", "count_right", "kinds_right", "confidently_wrong"),
    *("speed_error", "length_coverage", "esm_error"),
    *("trust", "explained", "indications", "box_x", "box_y", "set_aside", "calibration"),
]
SIZES = [
    *(*CASE, "method", "case_id", "obstacle", *OBSTACLE),
    *("trust", "explained", "set_aside", "calibration"),
]
LOCATIONS = [*CASE, "locator", "location_x", "location_y", "location_error", "on_edge", "notes"]
# No metric of the user's may have these names. The last two have a "median_" column in the tables.
TAKEN = {*METRICS, *SIZES, *LOCATIONS, "distance", "solves"}
