//! Lower bounds for the quadratic assignment problem.
