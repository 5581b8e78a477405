//! A build that lacks a feature says which tests it leaves out.

#[test]
fn the_tests_of_absent_features_are_named() {
    for (feature, present) in [("cuda", cfg!(feature = "cuda")), ("mpi", cfg!(feature = "mpi"))] {
        if !present {
            crate::support::announce_skip(&format!("the tests of {feature} need `--features {feature}`"));
            let refusal = match feature {
                "cuda" => "--backend cuda",
                _ => "--mpi",
            };
            let message = crate::support::Folder::new().error(&format!("place ring:n=6 -m 2 {refusal}"), 2);
            assert!(message.contains(&format!("--features {feature}")), "{message}");
        }
    }
}
