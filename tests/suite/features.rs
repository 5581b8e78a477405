//! A build that lacks a feature says which tests it leaves out, and how to get the feature.

use crate::support::{Folder, announce_skip};

#[test]
fn an_absent_feature_is_named() {
    for (feature, present, flag) in
        [("cuda", cfg!(feature = "cuda"), "--backend cuda"), ("mpi", cfg!(feature = "mpi"), "--mpi")]
    {
        if !present {
            announce_skip(&format!("the tests of {feature} need `--features {feature}`"));
            let message = Folder::new().error(&format!("place ring:n=6 -m 2 {flag}"), 2);
            assert!(message.contains(&format!("--features {feature}")), "{message}");
        }
    }
}
