"""One file for each verb: it joins the steps, and holds no method of its own."""
