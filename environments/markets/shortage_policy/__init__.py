"""(S, s, B) control of a store with batch demands, returns, expiry and collapse (Barron)."""
