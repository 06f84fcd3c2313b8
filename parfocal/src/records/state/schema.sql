-- Things kept by name: positions, calibrations, settings. `value` is JSON, in SI units.
CREATE TABLE items (
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    value TEXT NOT NULL,
    PRIMARY KEY (kind, name)
);
-- One row for each alignment. `time` is RFC 3339, and `outcome` is JSON as in result.json.
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    time TEXT NOT NULL,
    record TEXT NOT NULL,
    outcome TEXT NOT NULL
);
