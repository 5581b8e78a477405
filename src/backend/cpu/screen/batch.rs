//! W − shift·I = L D Lᵀ for several node sets at once, one in each SIMD lane.
//!
//! The factor grows by one row of tiles at a time, and each tile of W is summed only when it is needed,
//! so a batch that fails at pivot j has cost j³/6 multiply-adds.

use pulp::Simd;

use super::tables::Tables;
use super::tiles::{AREA, TILE, Tiles, row_start};
use crate::backend::Metric;
use crate::linalg::packed::simd::{Aligned, LINE, dispatch, vectors, vectors_mut};

/// One value for each set of a batch.
pub(super) type PerLane = [f64; LINE];

/// A column of a tile, and a tile.
type Column<S> = [<S as Simd>::f64s; TILE];
type Tile<S> = [Column<S>; TILE];

/// A loop along a tile, written out. One that the compiler leaves rolled moves the tile out of the registers.
macro_rules! unrolled {
    ($index:ident if $wanted:expr => $body:expr) => {
        unrolled!($index => if $wanted { $body })
    };
    ($index:ident => $body:expr) => {
        unrolled!($index [0 1 2 3] $body)
    };
    ($index:ident [$($value:literal)*] $body:expr) => {{
        $({
            let $index: usize = $value;
            $body;
        })*
    }};
}

/// The bits of each byte, as doubles.
static MASKS: [PerLane; 256] = {
    let mut masks = [[0.0; LINE]; 256];
    let mut bit = 0;
    while bit < 256 * LINE {
        masks[bit / LINE][bit % LINE] = ((bit / LINE) >> (bit % LINE) & 1) as f64;
        bit += 1;
    }
    masks
};

/// A batch of sets, and the room to factor it.
pub(super) struct Batch {
    pub(super) width: usize,
    pub(super) filled: usize,
    /// For each node, one bit for each lane whose set holds it.
    members: Vec<u8>,
    /// The nodes that all sets hold, and the running sums of their matrices, from the base on. Consecutive
    /// batches agree on the first few, whose sums are kept.
    common: Vec<usize>,
    sums: Aligned,
    /// Where the matrix of each node that only some sets hold starts, in tiles, and its zeros and ones.
    mixed: Vec<usize>,
    masks: Aligned,
    factor: Factor,
}

struct Factor {
    lower: Aligned,
    /// −L·D, for the row of tiles in hand.
    scaled: Aligned,
    reciprocals: Aligned,
    /// The product of the pivots of each row of tiles.
    products: Aligned,
    /// L⁻¹, with each tile transposed.
    inverse: Aligned,
}

impl Batch {
    /// Room for sets of at most `most` nodes.
    pub(super) fn new(tables: &Tables, most: usize) -> Self {
        let Tables { arch, metric, shape, ref tiles, .. } = *tables;
        let width = dispatch!(arch, lanes() -> usize);
        let mut sums = Aligned::zeros((most + 1) * tiles.length);
        sums[..tiles.length].copy_from_slice(tiles.matrix(shape.nodes));
        let factor = Factor {
            lower: Aligned::zeros(tiles.length * width),
            scaled: Aligned::zeros(tiles.side * AREA * width),
            reciprocals: Aligned::zeros(tiles.side * TILE * LINE),
            products: Aligned::zeros(tiles.side * LINE),
            inverse: Aligned::zeros(if metric == Metric::TraceInverse { tiles.length * width } else { 0 }),
        };
        Self {
            width,
            filled: 0,
            members: vec![0; shape.nodes],
            common: Vec::with_capacity(most),
            sums,
            mixed: Vec::with_capacity(shape.nodes),
            masks: Aligned::zeros(shape.nodes * width),
            factor,
        }
    }

    pub(super) fn is_full(&self) -> bool {
        self.filled == self.width
    }

    #[inline(always)]
    pub(super) fn push(&mut self, nodes: impl Iterator<Item = usize>) {
        let bit = 1 << self.filled;
        nodes.for_each(|k| self.members[k] |= bit);
        self.filled += 1;
    }

    pub(super) fn push_all_but(&mut self, missing: impl Iterator<Item = usize>) {
        let bit = 1 << self.filled;
        self.members.iter_mut().for_each(|bits| *bits |= bit);
        missing.for_each(|k| self.members[k] ^= bit);
        self.filled += 1;
    }

    /// Makes a batch of `nodes`, with each of `toggled` in turn removed or else added. One past the last node changes nothing.
    pub(super) fn push_toggled(
        &mut self,
        nodes: impl Iterator<Item = usize>,
        toggled: impl ExactSizeIterator<Item = usize>,
    ) {
        self.filled = toggled.len();
        let all = u8::MAX >> (LINE - self.filled);
        nodes.for_each(|k| self.members[k] = all);
        for (lane, k) in toggled.enumerate() {
            self.members.get_mut(k).into_iter().for_each(|bits| *bits ^= 1 << lane);
        }
    }

    pub(super) fn set(&self, lane: usize) -> impl Iterator<Item = usize> {
        (0..self.members.len()).filter(move |&k| self.members[k] >> lane & 1 == 1)
    }

    pub(super) fn clear(&mut self) {
        self.members.fill(0);
        self.filled = 0;
    }

    /// For each set, −∞ unless W − `shift`·I is positive definite, and otherwise its ln det or its −tr of
    /// the inverse, as the metric has it, or 0 for λmin. A score below `floor` may be given as −∞.
    pub(super) fn scores(&mut self, tables: &Tables, shift: PerLane, floor: f64) -> PerLane {
        let batch = self;
        dispatch!(tables.arch, scores(batch: &mut Batch, tables: &Tables, shift: PerLane, floor: f64) -> PerLane)
    }

    /// Sorts the nodes into common and mixed, and sums the common ones.
    #[inline(always)]
    fn gather<S: Simd>(&mut self, simd: S, tiles: &Tiles) {
        let all = u8::MAX >> (LINE - self.filled);
        let mut depth = 0;
        self.mixed.clear();
        for (k, &bits) in self.members.iter().enumerate() {
            if bits == all {
                if self.common.get(depth) != Some(&k) {
                    self.common.truncate(depth);
                    self.common.push(k);
                    let (before, after) = self.sums[depth * tiles.length..].split_at_mut(tiles.length);
                    let terms = vectors::<S>(before).iter().zip(vectors::<S>(tiles.matrix(k)));
                    for (out, (&a, &b)) in vectors_mut::<S>(after).iter_mut().zip(terms) {
                        *out = simd.add_f64s(a, b);
                    }
                }
                depth += 1;
            } else if bits != 0 {
                vectors_mut::<S>(&mut self.masks)[self.mixed.len()] =
                    S::as_simd_f64s(&MASKS[usize::from(bits)]).0[0];
                self.mixed.push(k * tiles.length / AREA);
            }
        }
        self.common.truncate(depth);
    }
}

#[inline(always)]
fn lanes<S: Simd>(_: S) -> usize {
    S::F64_LANES
}

#[inline(always)]
fn scores<S: Simd>(simd: S, batch: &mut Batch, tables: &Tables, shift: PerLane, floor: f64) -> PerLane {
    let Tables { metric, ref tiles, .. } = *tables;
    batch.gather(simd, tiles);
    let terms = Summands::<S> {
        dimension: tiles.dimension,
        tiles: tiles.values.as_chunks().0,
        common: &batch.sums[batch.common.len() * tiles.length..][..tiles.length],
        mixed: &batch.mixed,
        masks: vectors::<S>(&batch.masks),
        shift: simd.partial_load_f64s(&shift),
    };
    let factor = &mut batch.factor;
    let zero = simd.splat_f64s(0.0);
    let mut scores = [f64::NEG_INFINITY; LINE];
    let mut alive = simd.partial_load_f64s(&[1.0; LINE][..batch.filled]);
    let mut trace = zero;
    for row in 0..tiles.side {
        alive = simd.mul_f64s(alive, factor.extend(simd, &terms, row));
        if metric == Metric::TraceInverse {
            trace = simd.add_f64s(trace, factor.invert(simd, row, tiles.dimension));
            let within = simd.less_than_or_equal_f64s(trace, simd.splat_f64s(-floor));
            alive = simd.select_f64s(within, alive, zero);
        }
        if simd.reduce_max_f64s(alive) == 0.0 {
            return scores;
        }
    }
    let lanes = [alive, trace];
    let (alive, traces) = bytemuck::cast_slice::<_, f64>(&lanes).split_at(S::F64_LANES);
    for lane in (0..batch.filled).filter(|&lane| alive[lane] != 0.0) {
        let products = factor.products[lane..].iter().step_by(S::F64_LANES).take(tiles.side);
        scores[lane] = if metric == Metric::Det { log_product(products) } else { -traces[lane] };
    }
    scores
}

/// The logarithm of a product, taken only as often as the range of a double demands.
fn log_product<'a>(factors: impl Iterator<Item = &'a f64>) -> f64 {
    let mut log = 0.0;
    let mut product = 1f64;
    for factor in factors {
        product *= factor;
        if !(1e-40..1e40).contains(&product) {
            log += std::mem::replace(&mut product, 1.0).ln();
        }
    }
    log + product.ln()
}

/// What the matrices of a batch are summed from.
struct Summands<'a, S: Simd> {
    dimension: usize,
    tiles: &'a [[f64; AREA]],
    common: &'a [f64],
    mixed: &'a [usize],
    masks: &'a [S::f64s],
    shift: S::f64s,
}

impl<S: Simd> Summands<'_, S> {
    /// The tile at `index` of every lane's W, plus Σₖ `left[k]`·`right[k]`ᵀ. With `LOWER`, only its lower
    /// triangle.
    #[inline(always)]
    fn tile<const LOWER: bool>(
        &self,
        simd: S,
        index: usize,
        left: &[Column<S>],
        right: &[Column<S>],
    ) -> Tile<S> {
        let mut tile = [[simd.splat_f64s(0.0); TILE]; TILE];
        if S::REGISTER_COUNT >= 32 {
            self.columns::<LOWER, 0, TILE>(simd, index, left, right, &mut tile);
        } else {
            self.columns::<LOWER, 0, { TILE / 2 }>(simd, index, left, right, &mut tile);
            self.columns::<LOWER, { TILE / 2 }, TILE>(simd, index, left, right, &mut tile);
        }
        tile
    }

    #[inline(always)]
    fn columns<const LOWER: bool, const FROM: usize, const TO: usize>(
        &self,
        simd: S,
        index: usize,
        left: &[Column<S>],
        right: &[Column<S>],
        tile: &mut Tile<S>,
    ) {
        macro_rules! each_entry {
            (|$i:ident, $j:ident| $value:expr) => {
                unrolled!($j if (FROM..TO).contains(&$j) => unrolled!($i if !LOWER || $i >= $j => tile[$j][$i] = $value))
            };
        }
        let common = &self.common[index * AREA..][..AREA];
        each_entry!(|i, j| simd.splat_f64s(common[j * TILE + i]));
        for (&start, &mask) in self.mixed.iter().zip(self.masks) {
            let term = &self.tiles[start + index];
            each_entry!(|i, j| simd.mul_add_e_f64s(mask, simd.splat_f64s(term[j * TILE + i]), tile[j][i]));
        }
        for (left, right) in left.iter().zip(right) {
            each_entry!(|i, j| simd.mul_add_e_f64s(left[i], right[j], tile[j][i]));
        }
    }
}

#[inline(always)]
fn add_product<S: Simd>(simd: S, sum: &mut S::f64s, a: S::f64s, b: S::f64s) {
    *sum = simd.mul_add_e_f64s(a, b, *sum);
}

#[inline(always)]
fn columns_mut<S: Simd>(values: &mut Aligned) -> &mut [Column<S>] {
    vectors_mut::<S>(values).as_chunks_mut().0
}

impl Factor {
    /// Adds a row of tiles to L and D. Gives 1 in the lanes whose pivots were all positive, and else 0.
    #[inline(always)]
    fn extend<S: Simd>(&mut self, simd: S, terms: &Summands<S>, row: usize) -> S::f64s {
        let (done, lower) = columns_mut::<S>(&mut self.lower).split_at_mut(row_start(row) * TILE);
        let scaled = columns_mut::<S>(&mut self.scaled);
        let reciprocals = columns_mut::<S>(&mut self.reciprocals);
        for column in 0..row {
            let (left, diagonal) = done[row_start(column) * TILE..].split_at(column * TILE);
            let mut tile = terms.tile::<false>(simd, row_start(row) + column, scaled, left);
            let diagonal = &diagonal[..TILE];
            let reciprocals = reciprocals[column];
            let scaled = &mut scaled[column * TILE..][..TILE];
            let lower = &mut lower[column * TILE..][..TILE];
            unrolled!(j => unrolled!(i => {
                let negated = simd.neg_f64s(tile[j][i]);
                scaled[j][i] = negated;
                lower[j][i] = simd.mul_f64s(tile[j][i], reciprocals[j]);
                unrolled!(later if later > j => {
                    add_product(simd, &mut tile[later][i], negated, diagonal[j][later]);
                });
            }));
        }

        let (left, diagonal) = lower.split_at_mut(row * TILE);
        let mut tile = terms.tile::<true>(simd, row_start(row) + row, scaled, left);
        let diagonal = &mut diagonal[..TILE];
        let reciprocals = &mut reciprocals[row];
        let zero = simd.splat_f64s(0.0);
        let one = simd.splat_f64s(1.0);
        let mut alive = one;
        let mut product = one;
        unrolled!(j if row * TILE + j < terms.dimension => tile[j][j] = simd.sub_f64s(tile[j][j], terms.shift));
        unrolled!(j => {
            let pivot = tile[j][j];
            let reciprocal = simd.div_f64s(one, pivot);
            alive = simd.select_f64s(simd.greater_than_f64s(pivot, zero), alive, zero);
            product = simd.mul_f64s(product, pivot);
            reciprocals[j] = reciprocal;
            unrolled!(later if later > j => {
                let entry = simd.mul_f64s(tile[j][later], reciprocal);
                diagonal[j][later] = entry;
                unrolled!(i if i >= later => {
                    let negated = simd.neg_f64s(tile[j][i]);
                    add_product(simd, &mut tile[later][i], negated, entry);
                });
            });
        });
        vectors_mut::<S>(&mut self.products)[row] = product;
        alive
    }

    /// Adds a row of tiles to X = L⁻¹, and gives its share of tr W⁻¹ = Σᵢ ‖row i of X‖² / dᵢ.
    #[inline(always)]
    fn invert<S: Simd>(&mut self, simd: S, row: usize, dimension: usize) -> S::f64s {
        let lower = &columns_mut::<S>(&mut self.lower)[row_start(row) * TILE..][..(row + 1) * TILE];
        let inverse = columns_mut::<S>(&mut self.inverse);
        let zero = simd.splat_f64s(0.0);
        let diagonal = &lower[row * TILE..][..TILE];
        let mut squares = [zero; TILE];
        for column in 0..=row {
            // Minus the tile of X, with one row of it in each `tile[i]`.
            let mut tile = [[zero; TILE]; TILE];
            if column == row {
                unrolled!(i => tile[i][i] = simd.splat_f64s(-1.0));
            }
            for middle in column..row {
                let above = &inverse[(row_start(middle) + column) * TILE..][..TILE];
                for (left, right) in lower[middle * TILE..][..TILE].iter().zip(above) {
                    unrolled!(i => unrolled!(j => add_product(simd, &mut tile[i][j], left[i], right[j])));
                }
            }
            let out = &mut inverse[(row_start(row) + column) * TILE..][..TILE];
            unrolled!(i => unrolled!(j => {
                let entry = simd.neg_f64s(tile[i][j]);
                out[i][j] = entry;
                add_product(simd, &mut squares[i], entry, entry);
                unrolled!(later if later > i => {
                    add_product(simd, &mut tile[later][j], diagonal[i][later], entry);
                });
            }));
        }
        let reciprocals = columns_mut::<S>(&mut self.reciprocals)[row];
        let mut share = zero;
        unrolled!(i if row * TILE + i < dimension => add_product(simd, &mut share, squares[i], reciprocals[i]));
        share
    }
}
