//! Steering, decoupled control, clustering and the limits that no placement can beat.
