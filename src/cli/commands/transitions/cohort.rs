//! Several networks, each of which is read only when its turn comes.

use crate::cli::files::{Held, Weights};
use crate::cli::global::Run;
use crate::cli::network::NetworkArgs;
use crate::formats::Stack;
use crate::{Network, Result};

pub(super) struct Cohort<'a> {
    args: &'a NetworkArgs,
    members: Members<'a>,
}

enum Members<'a> {
    Listed(Vec<&'a str>),
    Stacked(Box<Stack>),
    Held(&'a [Weights]),
}

impl<'a> Cohort<'a> {
    /// None if just one network is named.
    pub(super) fn open(args: &'a NetworkArgs, more: &'a [String], run: &'a Run) -> Option<Self> {
        let options = args.options(&run.files).0;
        let members = match run.files.held(args.network.as_ref()) {
            _ if !more.is_empty() => {
                Members::Listed([&args.network].into_iter().chain(more).map(String::as_str).collect())
            }
            Some(Held::Stack(stack)) if options.slice.is_none() => Members::Held(stack),
            Some(_) => return None,
            None => {
                let stack = Stack::open(args.network.as_ref(), &options, &run.context)?;
                stack.warnings.iter().for_each(|warning| run.console.note(warning));
                Members::Stacked(Box::new(stack))
            }
        };
        Some(Self { args, members })
    }

    pub(super) fn count(&self) -> usize {
        match &self.members {
            Members::Listed(sources) => sources.len(),
            Members::Stacked(stack) => stack.count(),
            Members::Held(stack) => stack.len(),
        }
    }

    pub(super) fn name(&self, index: usize) -> String {
        match &self.members {
            Members::Listed(sources) => sources[index].into(),
            Members::Stacked(_) => format!("{} slice {}", self.args.network, index + 1),
            Members::Held(_) => format!("network[{index}]"),
        }
    }

    pub(super) fn network(&self, index: usize, run: &Run) -> Result<Network> {
        match &self.members {
            Members::Listed(sources) => self.args.read(sources[index], run),
            Members::Stacked(stack) => self.args.labelled(stack.network(index, &run.context)?, &run.files),
            Members::Held(stack) => self.args.of_weights(&stack[index], run),
        }
    }
}
