//! A network with a model and a horizon: the thing that questions are asked about.

use std::fmt;
use std::str::FromStr;
use std::sync::{Arc, OnceLock};

use super::spectrum::{Radius, WideRadius};
use crate::network::{Model, Network};
use crate::scalar::random::Random;
use crate::scalar::width::Width;
use crate::{Error, Result};

/// The number of steps that control may take.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Horizon {
    /// T steps, at least one.
    Steps(u64),
    /// No limit.
    #[default]
    Infinite,
}

impl Horizon {
    pub(crate) fn steps(self) -> Option<u64> {
        match self {
            Self::Steps(steps) => Some(steps),
            Self::Infinite => None,
        }
    }
}

impl FromStr for Horizon {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let whole = |x: &f64| x.fract() == 0.0 && (1.0..u64::MAX as f64).contains(x);
        if ["inf", "infinity", "infinite"].iter().any(|word| text.eq_ignore_ascii_case(word)) {
            return Ok(Self::Infinite);
        }
        let steps = text.parse().ok().or_else(|| text.parse().ok().filter(whole).map(|x| x as u64));
        steps.filter(|&steps| steps > 0).map(Self::Steps).ok_or_else(|| {
            Error::Usage(format!("a horizon is a whole number of steps, at least 1, or `inf`; not `{text}`"))
        })
    }
}

impl fmt::Display for Horizon {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Steps(steps) => steps.fmt(f),
            Self::Infinite => f.write_str("inf"),
        }
    }
}

/// A setting that each node has.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum PerNode {
    /// The same for all.
    Same(f64),
    /// One value a node.
    Each(Vec<f64>),
    /// Drawn uniformly between two values, from the seed.
    Uniform(f64, f64),
}

/// The model and its settings. A setting left out takes its default; one that the model lacks is an error.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SystemOptions {
    /// By default `Swing` for a MATPOWER case, and `Matrix` otherwise.
    pub model: Option<Model>,
    /// By default infinite.
    pub horizon: Horizon,
    /// Asks about observability: A becomes Aᵀ, and nodes are sensors.
    pub observe: bool,
    /// For `Scaled`; by default 1.
    pub offset: Option<f64>,
    /// By default 1e-7 for `Swing` and 1e-2 for `Sis`.
    pub step: Option<f64>,
    /// For `Swing`; by default 1.
    pub damping: Option<PerNode>,
    /// For `Sis`; by default 1.
    pub curing: Option<PerNode>,
    /// For `Sis`; by default 1.
    pub infection: Option<PerNode>,
    /// For `Consensus`: draws each nonzero weight uniformly from (0, 1] first.
    pub random_weights: bool,
    /// The seed of every draw.
    pub seed: u64,
}

/// A model with its settings checked and drawn.
#[derive(Debug)]
pub(crate) enum Settings {
    Matrix,
    /// `radius` is ρ(S), and `wide` the same at each width. They are found when they are first needed.
    Scaled {
        offset: f64,
        radius: OnceLock<Radius>,
        wide: [OnceLock<Box<WideRadius>>; Width::ALL.len()],
    },
    Swing {
        step: f64,
        damping: Vec<f64>,
    },
    Consensus,
    Sis {
        step: f64,
        curing: Vec<f64>,
        infection: Vec<f64>,
    },
}

/// A network, a model and a horizon. Cloning is cheap.
///
/// A is never stored. It is built from the weights in whichever arithmetic a job uses, so that row sums
/// and quotients are exact.
#[derive(Clone, Debug)]
pub struct System {
    pub(crate) network: Network,
    pub(crate) settings: Arc<Settings>,
    pub(crate) horizon: Horizon,
    pub(crate) observe: bool,
    notes: Vec<String>,
}

impl System {
    /// Applies a model to a network.
    ///
    /// # Errors
    /// If a setting is out of range or belongs to another model, or the model does not fit the weights.
    pub fn new(mut network: Network, options: &SystemOptions) -> Result<Self> {
        if options.horizon == Horizon::Steps(0) {
            return Err(Error::Usage("a horizon is at least 1 step".into()));
        }
        let mut notes = Vec::new();
        let mut model = options.model.unwrap_or(network.default_model);
        if model == Model::Matrix && rows_sum_to_one(&network) {
            notes.push("every row sums to 1, so the matrix is read as the consensus model".into());
            model = Model::Consensus;
        }
        reject_foreign_settings(model, options)?;
        if options.random_weights {
            let mut random = Random::stream(options.seed, 1);
            Arc::make_mut(&mut network.weights).map_inplace(|_| 1.0 - random.uniform());
        }
        let settings = Arc::new(settle(model, options, &network)?);
        let mut system =
            Self { network, settings, horizon: options.horizon, observe: options.observe, notes };
        if system.is_quotient() {
            system.notes.push(format!(
                "at an infinite horizon the {} model works on the {} directions orthogonal to the all-ones vector",
                system.model(),
                system.dimension()
            ));
        }
        Ok(system)
    }

    /// The same model over another horizon.
    pub(crate) fn with_horizon(&self, horizon: Horizon) -> Self {
        Self { horizon, notes: Vec::new(), ..self.clone() }
    }

    /// The system of Aᵀ, whose Gramians solve the adjoint equation.
    pub(crate) fn transposed(&self) -> Self {
        Self { observe: !self.observe, ..self.clone() }
    }

    /// The system whose A is exactly `a`, with no model and no reading as consensus.
    pub(crate) fn from_matrix(a: crate::linalg::Sparse, horizon: Horizon) -> Self {
        let settings = Arc::new(Settings::Matrix);
        Self { network: Network::numbered(a), settings, horizon, observe: false, notes: Vec::new() }
    }

    /// The network.
    pub fn network(&self) -> &Network {
        &self.network
    }

    /// The model in use.
    pub fn model(&self) -> Model {
        match *self.settings {
            Settings::Matrix => Model::Matrix,
            Settings::Scaled { .. } => Model::Scaled,
            Settings::Swing { .. } => Model::Swing,
            Settings::Consensus => Model::Consensus,
            Settings::Sis { .. } => Model::Sis,
        }
    }

    /// The dimension of the state: n, or n − 1 where the all-ones direction is left out.
    pub fn dimension(&self) -> usize {
        self.size() - usize::from(self.is_quotient())
    }

    /// Refuses a system of dimension 0, whose Gramian has no metrics.
    pub(crate) fn require_state(&self) -> Result<()> {
        if self.dimension() > 0 {
            return Ok(());
        }
        Err(Error::NoAnswer(format!(
            "a single node has no state left in the {} model at an infinite horizon; give a finite ‹horizon›",
            self.model()
        )))
    }

    /// What a user should know about how the model was applied.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub(crate) fn size(&self) -> usize {
        self.network.size()
    }

    /// Whether the state is the subspace orthogonal to the all-ones vector.
    pub(crate) fn is_quotient(&self) -> bool {
        self.horizon == Horizon::Infinite && matches!(self.model(), Model::Swing | Model::Consensus)
    }
}

fn row_sums(network: &Network) -> impl Iterator<Item = f64> {
    network.weights.outer_iterator().map(|row| row.data().iter().sum())
}

fn rows_sum_to_one(network: &Network) -> bool {
    row_sums(network).all(|sum| (sum - 1.0).abs() <= network.size() as f64 * f64::EPSILON)
}

fn reject_foreign_settings(model: Model, options: &SystemOptions) -> Result<()> {
    let given: [(&str, bool, &[Model]); 6] = [
        ("offset", options.offset.is_some(), &[Model::Scaled]),
        ("step", options.step.is_some(), &[Model::Swing, Model::Sis]),
        ("damping", options.damping.is_some(), &[Model::Swing]),
        ("curing", options.curing.is_some(), &[Model::Sis]),
        ("infection", options.infection.is_some(), &[Model::Sis]),
        ("random_weights", options.random_weights, &[Model::Consensus]),
    ];
    match given.iter().find(|(_, given, models)| *given && !models.contains(&model)) {
        None => Ok(()),
        Some((name, _, models)) => {
            let owners: Vec<String> = models.iter().map(Model::to_string).collect();
            Err(Error::Usage(format!(
                "‹{name}› belongs to ‹model={}›, but the model is {model}",
                owners.join(" or ")
            )))
        }
    }
}

/// The values that a setting may take.
#[derive(Clone, Copy, PartialEq)]
enum Range {
    Positive,
    NotNegative,
}

impl Range {
    fn admit(self, name: &str, value: f64) -> Result<f64> {
        if value.is_finite() && (value > 0.0 || (value == 0.0 && self == Self::NotNegative)) {
            return Ok(value);
        }
        let wanted = if self == Self::Positive { "a positive number" } else { "zero or a positive number" };
        Err(Error::Usage(format!("‹{name}› must be {wanted}, not {value}")))
    }
}

fn settle(model: Model, options: &SystemOptions, network: &Network) -> Result<Settings> {
    let n = network.size();
    let step = |default| Range::Positive.admit("step", options.step.unwrap_or(default));
    let per_node = |name: &str, setting: &Option<PerNode>, range: Range, stream| -> Result<Vec<f64>> {
        let values = match setting {
            None => vec![1.0; n],
            Some(PerNode::Same(value)) => vec![*value; n],
            Some(PerNode::Each(values)) if values.len() == n => values.clone(),
            Some(PerNode::Each(values)) => {
                return Err(Error::Usage(format!("‹{name}› has {} values for {n} nodes", values.len())));
            }
            &Some(PerNode::Uniform(low, high)) => {
                if Range::NotNegative.admit(name, low)? > range.admit(name, high)? {
                    return Err(Error::Usage(format!(
                        "‹{name}› is drawn from LOW to HIGH, but {low} exceeds {high}"
                    )));
                }
                let mut random = Random::stream(options.seed, stream);
                (0..n).map(|_| high - (high - low) * random.uniform()).collect()
            }
        };
        values.into_iter().map(|value| range.admit(name, value)).collect()
    };
    Ok(match model {
        Model::Matrix => Settings::Matrix,
        Model::Scaled => Settings::Scaled {
            offset: Range::NotNegative.admit("offset", options.offset.unwrap_or(1.0))?,
            radius: OnceLock::new(),
            wide: Default::default(),
        },
        Model::Swing => Settings::Swing {
            step: step(1e-7)?,
            damping: per_node("damping", &options.damping, Range::Positive, 2)?,
        },
        Model::Consensus => match row_sums(network).position(|sum| sum == 0.0) {
            None => Settings::Consensus,
            Some(node) => {
                return Err(Error::NoAnswer(format!(
                    "the consensus model divides each row by its sum, but the weights into node {} sum to zero; \
                     try ‹undirected› or ‹transpose›, or give that node a loop",
                    network.name(node)
                )));
            }
        },
        Model::Sis => Settings::Sis {
            step: step(1e-2)?,
            curing: per_node("curing", &options.curing, Range::NotNegative, 3)?,
            infection: per_node("infection", &options.infection, Range::NotNegative, 4)?,
        },
    })
}
