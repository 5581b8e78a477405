//! Reading and writing files: one module a format.
//!
//! A reader turns bytes into a [`Content`], or into a [`Fault`] that says where and why it could not.

mod archive;
mod arrays;
mod content;
mod fault;
mod foreign;
mod gdf;
mod gexf;
mod gml;
mod graph;
mod graphml;
mod json;
mod labels;
mod matlab;
mod matpower;
mod matrix_market;
mod metis;
mod node_index;
mod number;
mod numpy;
mod options;
mod pajek;
mod per_node;
mod psse;
mod read;
mod rutherford_boeing;
mod scan;
mod source;
mod stack;
mod states;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod tvb;
mod ucinet;
mod workbook;
mod write;
mod xml;

pub(crate) use content::is_blank;
pub use number::Decimal;
pub use options::{Format, ReadOptions};
pub(crate) use per_node::{read_node_list, read_node_texts, read_node_values};
pub(crate) use read::{read_matrix, read_sensors, read_system_matrix, read_text};
pub(crate) use stack::Stack;
pub(crate) use states::{States, read_states};
pub(crate) use text::{csv_text, printable};
pub(crate) use write::{
    check_folder, check_matrix_path, check_picture_path, write_matrix, write_network, write_stack,
    write_whole,
};

use content::Content;
use fault::{Fault, Parsed};
use options::{Purpose, Request};
use source::Limits;
