//! Tests through the binary and the public API, in one executable so that it links once.

mod bounds;
mod clusters;
mod continuous;
mod decoupled;
mod devices;
mod digits;
mod drivers;
mod exact;
mod exhaustive;
mod exports;
mod features;
mod few_nodes;
mod files;
mod hints;
mod large;
mod library;
mod manual;
mod place;
mod rank;
mod steering;
mod stored;
mod studies;
mod support;
mod transitions;
