//! Dense matrices on a device, in square blocks of one buffer each, and their products.

use std::ops::Range;

use faer::{Mat, MatRef};

use super::device::{Buffer, Gpu, Launch};
use super::program::Program;
use crate::Result;
use crate::linalg::dense;

/// A product of two such blocks is 1,024 workgroups, about eight for each multiprocessor of a large card. At 17 GFLOP it
/// stays within a watchdog's two seconds on a small one.
const MOST_SIDE: usize = 2048;
/// The side of what one workgroup makes.
const TILE: usize = 64;

/// Blocks are stored by columns. A symmetric matrix has none above the diagonal.
pub(super) struct Blocks {
    rows: usize,
    columns: usize,
    side: usize,
    symmetric: bool,
    /// For each row of blocks, those that are stored.
    buffers: Vec<Vec<Buffer>>,
}

impl Blocks {
    pub(super) fn new(gpu: &Gpu, rows: usize, columns: usize, symmetric: bool) -> Result<Self> {
        let side = (gpu.limits.buffer_bytes / 8).isqrt().min(TILE * gpu.limits.groups.isqrt()).min(MOST_SIDE);
        let mut blocks = Self { rows, columns, side, symmetric, buffers: Vec::new() };
        for i in 0..rows.div_ceil(side) {
            // A matrix with no columns keeps one empty block, so that a product with it still writes zeros.
            let stored = if symmetric { i + 1 } else { columns.div_ceil(side).max(1) };
            let row = (0..stored).map(|j| gpu.allocate(8 * blocks.entries(i, j))).collect::<Result<_>>()?;
            blocks.buffers.push(row);
        }
        Ok(blocks)
    }

    pub(super) fn upload(gpu: &Gpu, matrix: MatRef<f64>, symmetric: bool) -> Result<Self> {
        let blocks = Self::new(gpu, matrix.nrows(), matrix.ncols(), symmetric)?;
        for (i, j, buffer) in blocks.stored() {
            let (rows, columns) = blocks.spans(i, j);
            let values: Vec<f64> = columns.flat_map(|j| rows.clone().map(move |i| matrix[(i, j)])).collect();
            gpu.write(buffer, &values)?;
        }
        Ok(blocks)
    }

    pub(super) fn download(&self, gpu: &Gpu) -> Result<Mat<f64>> {
        let mut matrix = Mat::zeros(self.rows, self.columns);
        for (i, j, buffer) in self.stored() {
            let (rows, columns) = self.spans(i, j);
            let values = gpu.read::<f64>(buffer, self.entries(i, j))?()?;
            for (column, values) in columns.zip(values.chunks(rows.len())) {
                matrix.col_as_slice_mut(column)[rows.clone()].copy_from_slice(values);
            }
        }
        if self.symmetric {
            dense::mirror_lower(matrix.as_mut());
        }
        Ok(matrix)
    }

    /// Each block that is stored, with its place.
    pub(super) fn stored(&self) -> impl Iterator<Item = (usize, usize, &Buffer)> {
        let rows = self.buffers.iter().enumerate();
        rows.flat_map(|(i, row)| row.iter().enumerate().map(move |(j, buffer)| (i, j, buffer)))
    }

    pub(super) fn block(&self, i: usize, j: usize) -> &Buffer {
        &self.buffers[i][j]
    }

    /// The rows and the columns of a block.
    pub(super) fn spans(&self, i: usize, j: usize) -> (Range<usize>, Range<usize>) {
        let span = |place: usize, size: usize| place * self.side..size.min((place + 1) * self.side);
        (span(i, self.rows), span(j, self.columns))
    }

    fn entries(&self, i: usize, j: usize) -> usize {
        let (rows, columns) = self.spans(i, j);
        rows.len() * columns.len()
    }

    /// This matrix plus `shift`·I.
    pub(super) fn plus(&self, shift: usize) -> Operand<'_> {
        Operand { blocks: self, shift, transposed: false }
    }

    /// Sets this matrix to `start` + `x`·`y`. If it is symmetric, so must that be.
    pub(super) fn set_product(&self, gpu: &Gpu, start: Start, x: Operand, y: Operand) -> Result<()> {
        let depth = if x.transposed { x.blocks.rows } else { x.blocks.columns };
        for (i, j, out) in self.stored() {
            let (rows, columns) = self.spans(i, j);
            let groups = rows.len().div_ceil(TILE) * columns.len().div_ceil(TILE);
            for k in 0..depth.div_ceil(self.side).max(1) {
                let ((x, x_layout), (y, y_layout)) = (x.block(i, k), y.transpose().block(j, k));
                let addend = match start {
                    Start::Matrix(matrix) if k == 0 => Some(matrix.block(i, j)),
                    _ => None,
                };
                let shape = [rows.len(), columns.len(), self.side.min(depth - k * self.side)];
                let flags =
                    [addend.is_some(), k > 0 || matches!(start, Start::Itself), self.symmetric && i == j];
                let words = [shape, x_layout, y_layout, flags.map(usize::from)];
                let buffers = [x, y, addend.unwrap_or(x), out];
                gpu.device.launch(&[Launch::new(
                    Program::Product,
                    words.as_flattened(),
                    &buffers,
                    groups,
                )])?;
            }
        }
        Ok(())
    }
}

/// What a product is added to.
#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    Zero,
    Itself,
    Matrix(&'a Blocks),
}

/// A factor of a product: a matrix plus a multiple of I, perhaps transposed.
#[derive(Clone, Copy)]
pub(super) struct Operand<'a> {
    blocks: &'a Blocks,
    shift: usize,
    transposed: bool,
}

impl<'a> Operand<'a> {
    pub(super) fn transpose(self) -> Self {
        Self { transposed: !self.transposed, ..self }
    }

    /// Its product with a matrix of the host's.
    pub(super) fn times(self, gpu: &Gpu, x: MatRef<f64>) -> Result<Mat<f64>> {
        let rows = if self.transposed { self.blocks.columns } else { self.blocks.rows };
        let image = Blocks::new(gpu, rows, x.ncols(), false)?;
        image.set_product(gpu, Start::Zero, self, Blocks::upload(gpu, x, false)?.plus(0))?;
        image.download(gpu)
    }

    /// A block, with the strides of its rows and of its columns, and its shift.
    fn block(self, i: usize, j: usize) -> (&'a Buffer, [usize; 3]) {
        let flipped = if self.blocks.symmetric { i < j } else { self.transposed };
        let (i, j) = if flipped { (j, i) } else { (i, j) };
        let (height, shift) = (self.blocks.spans(i, j).0.len(), if i == j { self.shift } else { 0 });
        (self.blocks.block(i, j), if flipped { [height, 1, shift] } else { [1, height, shift] })
    }
}
