//! Every command that prints an error, held against exact rational arithmetic on small, hard systems.

mod cases;
mod commands;
mod continuous;
mod costs;
mod known;
mod rational;
mod truth;
