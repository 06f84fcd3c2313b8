// What the routes answer. Every quantity is SI.

type Position = Record<string, number>;

interface Instrument {
  file: string | null;
  simulated: boolean;
  training: boolean;
  unreachable: string[];
  axes: Axis[];
  pad: { xy: [string, string] | null; angle: number | null; z: string | null; is_mirror: boolean };
  mirror: { axes: string[]; retracts: boolean } | null;
  camera: Camera | null;
  cameras: Camera[];
  column: { beam: string; vacuum: string | null } | null;
  has_pictures: boolean;
  routines: Routine[];
  targets: boolean;
  strategies: string[];
}

interface Camera {
  name: string;
  exposure: [number, number] | null;
  binnings: number[];
}

interface Routine {
  name: string;
  summary: string;
  settings: RoutineSetting[];
}

interface RoutineSetting {
  key: string;
  kind: string;
  choices?: string[];
  unit: string;
  help: string;
  is_on: boolean | null;
}

interface Reading {
  name: string;
  value: number | boolean | string | number[];
  text: string;
  choices: string[];
  is_writable: boolean;
}

interface Axis {
  name: string;
  dimension: string;
  range: [number, number];
  require_reference: boolean;
}

interface State {
  position: Position;
  axes: Record<string, AxisStatus>;
  faults: Record<string, string>;
  mirror: "unreferenced" | "parked" | "engaged" | "in_between" | null;
  interlock: string | null;
  camera: {
    name: string | null;
    exposure: number | null;
    binning: number | null;
    frame: number;
    error: string | null;
  };
  operation: Operation | null;
  stopping: number;
  last: { id: number; name: string; status: string; message: string } | null;
  alignment: Alignment | null;
  routine: {
    name: string;
    status: string;
    message: string;
    run: string;
    is_undone: boolean;
  } | null;
  targets: TargetList | null;
  values: { settings: Reading[]; unreadable: Record<string, string> };
  presets_changed: number;
  settings: Settings;
}

interface AxisStatus {
  moving: boolean;
  referenced: boolean;
  limit: "low" | "high" | null;
  fault: string | null;
}

interface Operation {
  id: number;
  name: string;
  phase: string;
  done: number | null;
  remaining_seconds: number | null;
  question: string | null;
}

interface Alignment {
  trace: { frame: number; offset: Position; size: number | null }[];
  outcome: Outcome | null;
  ended_at: Position;
  run: string | null;
  problems: string[];
  is_undone: boolean;
}

interface Outcome {
  status: "aligned" | "not_aligned" | "cancelled" | "failed";
  reason: string;
  notes: string[];
  frames: number;
  start: Position;
  position: Position;
  instrument_seconds: number;
}

interface TargetList {
  folder: string;
  rounds: number;
  round: number;
  count: number;
  target: number;
  first: number;
  names: string[];
  is_paused: boolean;
  is_waiting: boolean;
}

interface Settings {
  strategy: string;
  axes: string[];
  range: number;
  max_frames: number | null;
  xy_step: number;
  z_step: number;
  angle_step: number;
  camera: string | null;
  routine: string;
  routines: Record<string, Record<string, unknown>>;
}

interface Run {
  id: string;
  kind: string;
  time: string;
  status: string;
  reason: string | null;
  frames: number | null;
  folder: string;
}

interface Truth {
  true_error: number;
  to_focus: Position;
  collisions: number;
}

interface Spot {
  centroid: [number, number];
  covariance: [[number, number], [number, number]];
  peak: number;
  major_axis: number;
  touches_edge: boolean;
}

interface Frame {
  frame: number;
  camera: string;
  is_picture: boolean;
  pixel_size: number | null;
  width: number;
  height: number;
  full_scale: number | null;
  saturated: boolean;
  background: number | null;
  noise: number | null;
  spot: Spot | null;
  pixels: Float32Array;
}

/** A part of the page, which draws itself from each new state. */
type Panel = (state: State) => void;
