"""`margin` and `account_margin`, and how tasks add up an account between them."""
