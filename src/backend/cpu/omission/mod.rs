//! Branch and bound on the nodes to leave out, at a cost for each set that does not grow with the network.
//!
//! A node's Gramian is nearly of low rank: W_k ⪰ Z_k Z_kᵀ, where Z_k has four columns. So if B is the Gramian of all nodes
//! that may still be taken, less tI in a test of λmin > t, leaving out the nodes O leaves at most B − Z_O Z_Oᵀ. That is a
//! Schur complement in
//!
//! ```text
//! K = ⎡ B     Z_O ⎤
//!     ⎣ Z_Oᵀ  I   ⎦ ,   and the other one is  M = I − Z_Oᵀ B⁻¹ Z_O.
//! ```
//!
//! Leaving out one more node is then one more step of a block Cholesky factorisation of M, which all sets below it share
//! (Griffin and Tsatsomeros, "Principal minors", 2006). The step updates the diagonal block of every other candidate, and
//! that bounds its *loss*:
//!
//! | Metric | The loss of a candidate | Why a set loses at least the sum |
//! |---|---|---|
//! | λmin | Infinite if its block is not positive definite, and otherwise nothing | M must be positive definite |
//! | det W | −ln det of its block | det K = det B · det M, and Fischer's inequality |
//! | tr W⁻¹ | The rise of uᵀW⁻¹u, for its own vector u of a Parseval frame | The trace is the sum over the frame, and no term falls |
//!
//! The search only rejects sets. Its caller confirms the others with their whole Gramians.

mod block;
mod factors;
mod schur;
mod search;
#[cfg(test)]
mod tests;

pub(crate) use factors::Factors;
pub(crate) use search::{Omissions, Rest};
