//! A network with a model and a horizon: the thing that questions are asked about.

use std::sync::{Arc, OnceLock};

use super::outputs::{Outputs, Readout};
use super::spectrum::{Radius, WideRadius};
use super::time::{Horizon, Span, Time};
use crate::network::{Model, Network};
use crate::scalar::random::Random;
use crate::scalar::width::Width;
use crate::{Error, Result};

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
    /// By default discrete.
    pub time: Time,
    /// By default infinite. In continuous time, steps are units of time.
    pub horizon: Horizon,
    /// For continuous time: a finite horizon of any positive length, in place of `horizon`.
    pub duration: Option<f64>,
    /// Asks only about these outputs, whose Gramian is C W Cᵀ. By default the whole state is asked about.
    pub outputs: Option<Outputs>,
    /// Asks about observability: A becomes Aᵀ, and nodes are sensors.
    pub observe: bool,
    /// For `Scaled`; by default 1.
    pub offset: Option<f64>,
    /// By default 1e-7 for `Swing` and 1e-2 for `Sis`. Continuous time has no step.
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
    pub(crate) time: Time,
    pub(crate) span: Span,
    pub(crate) observe: bool,
    pub(crate) outputs: Option<Arc<Readout>>,
    notes: Vec<String>,
}

impl System {
    /// Applies a model to a network.
    ///
    /// # Errors
    /// If a setting is out of range or belongs to another model, or the model does not fit the weights.
    pub fn new(mut network: Network, options: &SystemOptions) -> Result<Self> {
        let span = span_of(options)?;
        let time = options.time;
        let mut notes = Vec::new();
        let mut model = options.model.unwrap_or(network.default_model);
        if time == Time::Discrete && model == Model::Matrix && rows_sum_to_one(&network) {
            notes.push("every row sums to 1, so the matrix is read as the consensus model".into());
            model = Model::Consensus;
        }
        reject_foreign_settings(model, options)?;
        if options.random_weights {
            let mut random = Random::stream(options.seed, 1);
            Arc::make_mut(&mut network.weights).map_inplace(|_| 1.0 - random.uniform());
        }
        let settings = Arc::new(settle(model, options, &network)?);
        let outputs = options.outputs.as_ref().map(|outputs| Readout::new(outputs, &network)).transpose()?;
        let outputs = outputs.map(Arc::new);
        let mut system = Self { network, settings, time, span, observe: options.observe, outputs, notes };
        if system.is_quotient() {
            system.notes.push(format!(
                "at an infinite horizon the {} model works on the {} directions orthogonal to the all-ones vector",
                system.model(),
                system.state_dimension()
            ));
        }
        Ok(system)
    }

    /// The same model over another horizon of its time.
    pub(crate) fn with_span(&self, span: Span) -> Self {
        Self { span, notes: Vec::new(), ..self.clone() }
    }

    /// The same model and settings, on other weights between the same nodes.
    pub(crate) fn with_network(&self, network: Network) -> Result<Self> {
        let settings = match *self.settings {
            Settings::Scaled { offset, .. } => Arc::new(scaled(offset)),
            Settings::Consensus => Arc::new(consensus(&network)?),
            _ => self.settings.clone(),
        };
        Ok(Self { network, settings, ..self.clone() })
    }

    /// The same, asked about its whole state.
    pub(crate) fn without_outputs(&self) -> Self {
        Self { outputs: None, ..self.clone() }
    }

    /// The system of Aᵀ and its whole state, whose Gramians solve the adjoint equation.
    pub(crate) fn transposed(&self) -> Self {
        Self { observe: !self.observe, ..self.without_outputs() }
    }

    /// The system whose A is exactly `a`, with no model and no reading as consensus.
    pub(crate) fn from_matrix(a: crate::linalg::Sparse, time: Time, span: Span) -> Self {
        let network = Network::numbered(a);
        let settings = Arc::new(Settings::Matrix);
        Self { network, settings, time, span, observe: false, outputs: None, notes: Vec::new() }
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

    /// Discrete or continuous.
    pub fn time(&self) -> Time {
        self.time
    }

    /// The order of a Gramian: the number of outputs, or without them the dimension of the state. That is n, or n − 1
    /// where the all-ones direction is left out.
    pub fn dimension(&self) -> usize {
        self.outputs.as_ref().map_or(self.state_dimension(), |outputs| outputs.count())
    }

    pub(crate) fn state_dimension(&self) -> usize {
        self.size() - usize::from(self.is_quotient())
    }

    pub(crate) fn is_continuous(&self) -> bool {
        self.time == Time::Continuous
    }

    /// The most steps in which an input can spread. Continuous time has no such limit, however short it is.
    pub(crate) fn steps(&self) -> Option<u64> {
        self.span.steps()
    }

    /// The fewest inputs that span a Gramian in those steps.
    pub(crate) fn inputs_for_horizon(&self) -> usize {
        self.steps().map_or(1, |steps| (self.dimension() as u64).div_ceil(steps) as usize)
    }

    /// Refuses outputs, for a question that is about the whole state.
    pub(crate) fn require_whole_state(&self, question: &str) -> Result<()> {
        let cause =
            || format!("{question} is about the whole state, so it takes no ‹output_nodes› or ‹outputs›");
        self.outputs.as_ref().map_or(Ok(()), |_| Err(Error::Usage(cause())))
    }

    /// Refuses continuous time too.
    pub(crate) fn require_discrete_state(&self, question: &str) -> Result<()> {
        if self.is_continuous() {
            return Err(Error::NoAnswer(format!(
                "{question} has no form in continuous time here; it needs ‹time=discrete›"
            )));
        }
        self.require_whole_state(question)
    }

    /// Refuses a system of dimension 0, whose Gramian has no metrics.
    pub(crate) fn require_state(&self) -> Result<()> {
        if self.state_dimension() > 0 {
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
        self.span == Span::Infinite && matches!(self.model(), Model::Swing | Model::Consensus)
    }
}

fn span_of(options: &SystemOptions) -> Result<Span> {
    let refuse = |cause: String| Err(Error::Usage(cause));
    match (options.time, options.horizon, options.duration) {
        (_, Horizon::Steps(0), _) => refuse("a horizon is at least 1 step".into()),
        (Time::Discrete, horizon, None) => Ok(horizon.into()),
        (Time::Discrete, _, Some(duration)) => refuse(format!(
            "in discrete time a ‹horizon› is a whole number of steps, at least 1, or `inf`; {duration} needs ‹time=continuous›"
        )),
        _ if options.step.is_some() => {
            refuse("‹step› is a step of discrete time, and ‹time=continuous› has none".into())
        }
        (_, Horizon::Steps(_), Some(_)) => {
            refuse("the horizon is given twice, as steps and as a duration".into())
        }
        (_, Horizon::Steps(steps), None) => Ok(Span::Duration(steps as f64)),
        (_, _, None | Some(f64::INFINITY)) => Ok(Span::Infinite),
        (_, _, Some(duration)) => Range::Positive.admit("horizon", duration).map(Span::Duration),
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

impl PerNode {
    /// The values of the setting `name` for `n` nodes.
    fn values(&self, name: &str, n: usize, range: Range, mut random: Random) -> Result<Vec<f64>> {
        let values = match *self {
            Self::Same(value) => vec![value; n],
            Self::Each(ref values) if values.len() == n => values.clone(),
            Self::Each(ref values) => {
                return Err(Error::Usage(format!("‹{name}› has {} values for {n} nodes", values.len())));
            }
            Self::Uniform(low, high) => {
                if Range::NotNegative.admit(name, low)? > range.admit(name, high)? {
                    return Err(Error::Usage(format!(
                        "‹{name}› is drawn from LOW to HIGH, but {low} exceeds {high}"
                    )));
                }
                (0..n).map(|_| high - (high - low) * random.uniform()).collect()
            }
        };
        values.into_iter().map(|value| range.admit(name, value)).collect()
    }

    /// The same, for a setting that may be anything but negative.
    pub(crate) fn not_negative(&self, name: &str, n: usize, seed: u64, stream: u64) -> Result<Vec<f64>> {
        self.values(name, n, Range::NotNegative, Random::stream(seed, stream))
    }
}

fn scaled(offset: f64) -> Settings {
    Settings::Scaled { offset, radius: OnceLock::new(), wide: Default::default() }
}

fn consensus(network: &Network) -> Result<Settings> {
    let Some(node) = row_sums(network).position(|sum| sum == 0.0) else { return Ok(Settings::Consensus) };
    Err(Error::NoAnswer(format!(
        "the consensus model divides each row by its sum, but the weights into node {} sum to zero; \
         try ‹undirected› or ‹transpose›, or give that node a loop",
        network.name(node)
    )))
}

fn settle(model: Model, options: &SystemOptions, network: &Network) -> Result<Settings> {
    let n = network.size();
    let step = |default| match options.time {
        Time::Discrete => Range::Positive.admit("step", options.step.unwrap_or(default)),
        Time::Continuous => Ok(1.0),
    };
    let per_node = |name: &str, setting: &Option<PerNode>, range: Range, stream| {
        setting.as_ref().unwrap_or(&PerNode::Same(1.0)).values(
            name,
            n,
            range,
            Random::stream(options.seed, stream),
        )
    };
    Ok(match model {
        Model::Matrix => Settings::Matrix,
        Model::Scaled => scaled(Range::NotNegative.admit("offset", options.offset.unwrap_or(1.0))?),
        Model::Swing => Settings::Swing {
            step: step(1e-7)?,
            damping: per_node("damping", &options.damping, Range::Positive, 2)?,
        },
        Model::Consensus => consensus(network)?,
        Model::Sis => Settings::Sis {
            step: step(1e-2)?,
            curing: per_node("curing", &options.curing, Range::NotNegative, 3)?,
            infection: per_node("infection", &options.infection, Range::NotNegative, 4)?,
        },
    })
}
