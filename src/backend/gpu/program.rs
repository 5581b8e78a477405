//! The kernels, and their source text in each language.

/// The arithmetic of a kernel's `real`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Precision {
    Single,
    Double,
}

impl Precision {
    pub(super) fn bytes(self) -> usize {
        match self {
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    /// The relative error of one operation: a whole unit in the last place, as Vulkan may round either way.
    pub(super) fn epsilon(self) -> f64 {
        match self {
            Self::Single => f32::EPSILON.into(),
            Self::Double => f64::EPSILON,
        }
    }

    pub(super) fn extend(self, bytes: &mut Vec<u8>, values: &[f64]) {
        match self {
            Self::Single => bytes.extend(values.iter().flat_map(|&value| (value as f32).to_ne_bytes())),
            Self::Double => bytes.extend_from_slice(bytemuck::cast_slice(values)),
        }
    }
}

/// The widest workgroup, which every device must allow.
pub(super) const MOST_LANES: usize = 256;
/// The lanes that run in step on an NVIDIA card.
pub(super) const WARP: usize = 32;

/// A kernel, with the constants that are fixed when it is compiled.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Program {
    CutScreening,
    Factor {
        precision: Precision,
        /// The largest matrix that it takes.
        order: usize,
        /// The largest subset that it takes.
        members: usize,
        /// Whether the matrix is in workgroup memory.
        resident: bool,
        /// The matrices of a workgroup. If there are several, each has one warp.
        matrices: usize,
    },
    Product,
    Measure,
    Propagate {
        /// Whether a whole workgroup shares each entry of the result.
        cooperative: bool,
    },
}

/// The text of a kernel's file in `folder`.
macro_rules! source {
    ($program:expr, $folder:literal, $extension:literal) => {
        match $program {
            Program::CutScreening => {
                include_str!(concat!("../../../", $folder, "/cut_screening.", $extension))
            }
            Program::Factor { .. } => include_str!(concat!("../../../", $folder, "/factor.", $extension)),
            Program::Product => include_str!(concat!("../../../", $folder, "/product.", $extension)),
            Program::Measure => include_str!(concat!("../../../", $folder, "/measure.", $extension)),
            Program::Propagate { .. } => {
                include_str!(concat!("../../../", $folder, "/propagate.", $extension))
            }
        }
    };
}

impl Program {
    /// The entry point, and the stem of its files.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::CutScreening => "cut_screening",
            Self::Factor { .. } => "factor",
            Self::Product => "product",
            Self::Measure => "measure",
            Self::Propagate { .. } => "propagate",
        }
    }

    /// The size of a workgroup.
    pub(super) fn lanes(self) -> usize {
        match self {
            Self::CutScreening => 64,
            Self::Factor { order, matrices, .. } => matrices * order.next_multiple_of(WARP).min(MOST_LANES),
            _ => MOST_LANES,
        }
    }

    /// The shared memory that a CUDA launch must ask for, beside what the kernel declares.
    #[cfg(feature = "cuda")]
    pub(super) fn dynamic_bytes(self) -> usize {
        match self {
            Self::Factor { precision, order, resident: true, matrices, .. } => {
                matrices * order * order * precision.bytes()
            }
            _ => 0,
        }
    }

    fn precision(self) -> Precision {
        match self {
            Self::CutScreening => Precision::Single,
            Self::Factor { precision, .. } => precision,
            _ => Precision::Double,
        }
    }

    /// The constants, each as `declare` writes it.
    fn constants(self, declare: fn(&str, usize) -> String) -> String {
        let mut constants = vec![("LANES", self.lanes())];
        match self {
            Self::Factor { order, members, resident, matrices, .. } => {
                constants.extend([
                    ("ORDER", order),
                    ("MEMBERS", members),
                    ("RESIDENT", resident.into()),
                    ("MATRICES", matrices),
                ]);
            }
            Self::Propagate { cooperative } => {
                constants.push(("ROW_LANES", if cooperative { self.lanes() } else { 1 }))
            }
            _ => {}
        }
        constants.into_iter().map(|(name, value)| declare(name, value)).collect()
    }

    /// How many buffers it only reads, and how many after those it writes.
    #[cfg(feature = "wgpu")]
    pub(super) fn buffers(self) -> (usize, usize) {
        match self {
            Self::Product | Self::Measure => (3, 1),
            Self::CutScreening => (5, 1),
            Self::Factor { .. } | Self::Propagate { .. } => (4, 2),
        }
    }

    #[cfg(feature = "wgpu")]
    pub(super) fn wgsl(self) -> String {
        let real = match self.precision() {
            Precision::Single => "alias real = f32;\n",
            Precision::Double => "enable wgpu_f64;\nalias real = f64;\n",
        };
        let constants = self.constants(|name, value| format!("const {name} = {value}u;\n"));
        let common = include_str!("../../../shaders/common.wgsl");
        let text = [real, &constants, common, source!(self, "shaders", "wgsl")].concat();
        if self.shares_a_buffer() { text } else { text.replace("@coherent ", "") }
    }

    /// Whether the lanes of a workgroup pass values through a buffer, which must then be coherent.
    #[cfg(feature = "wgpu")]
    pub(super) fn shares_a_buffer(self) -> bool {
        matches!(self, Self::Factor { resident: false, .. })
    }

    #[cfg(any(feature = "cuda", test))]
    pub(super) fn cuda(self) -> String {
        let real = match self.precision() {
            Precision::Single => "typedef float real;\n",
            Precision::Double => "typedef double real;\n",
        };
        let constants = self.constants(|name, value| format!("const unsigned {name} = {value};\n"));
        [real, &constants, source!(self, "kernels", "cu")].concat()
    }
}
