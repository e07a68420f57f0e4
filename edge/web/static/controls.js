// The print button, and a keypad for panels with no keyboard.
document.addEventListener("click", ({ target }) => {
  if (target.id === "print") print();
  if (target.dataset.digit) document.getElementById("pin").value += target.dataset.digit;
});

// The answer to a form takes the address of the form's page. Back and Reload then show that page,
// where the browser would show an error or send the form again.
if (document.body.dataset.formPage) history.replaceState(null, "", document.body.dataset.formPage);
