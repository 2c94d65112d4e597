//! Changepoint detection with the fused lasso.
