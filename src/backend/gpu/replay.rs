//! The steps of a recorded Smith iteration. Their matrices stay on the device, so only the right-hand side and the
//! solution cross the bus.

use faer::{Mat, MatRef};

use super::blocks::{Blocks, Operand, Start};
use super::device::Gpu;
use crate::backend::{Kept, Step};
use crate::sync::once;
use crate::{Error, Result};

/// The device's copy of a matrix, which is made when it is first wanted.
fn resident<'a>(gpu: &Gpu, kept: &'a Kept, transposed: bool) -> Result<Operand<'a>> {
    let owner = std::ptr::from_ref(gpu).addr();
    let upload = || Ok(Box::new((owner, Blocks::upload(gpu, kept.matrix.as_ref(), false)?)) as _);
    let copy = once(&kept.resident, upload)?.downcast_ref::<(usize, Blocks)>().filter(|copy| copy.0 == owner);
    let operand = copy.ok_or_else(|| Error::Backend("a matrix belongs to another device".into()))?.1.plus(0);
    Ok(if transposed { operand.transpose() } else { operand })
}

pub(super) fn times(gpu: &Gpu, p: &Kept, transposed: bool, x: MatRef<f64>) -> Result<Mat<f64>> {
    resident(gpu, p, transposed)?.times(gpu, x)
}

pub(super) fn replay(
    gpu: &Gpu,
    steps: &[Step],
    w: &Mat<f64>,
    source: &Mat<f64>,
    transposed: bool,
) -> Result<Mat<f64>> {
    let sum = Blocks::upload(gpu, w.as_ref(), true)?;
    let advances = steps.iter().any(|step| matches!(step, Step::Advance(_)));
    let source = advances.then(|| Blocks::upload(gpu, source.as_ref(), true)).transpose()?;
    let moved = Blocks::new(gpu, w.nrows(), w.nrows(), false)?;
    for step in steps {
        let p = resident(gpu, step.matrix(), transposed)?;
        let start =
            source.as_ref().filter(|_| matches!(step, Step::Advance(_))).map_or(Start::Itself, Start::Matrix);
        moved.set_product(gpu, Start::Zero, p, sum.plus(0))?;
        sum.set_product(gpu, start, moved.plus(0), p.transpose())?;
    }
    sum.download(gpu)
}
