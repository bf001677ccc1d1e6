// Behaviour that any page can ask for with an attribute, since the content security policy allows no inline script.

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});

document.addEventListener("change", (event) => {
  if (event.target.closest("[data-submit-on-change]")) event.target.form?.requestSubmit();
});

document.addEventListener("click", (event) => {
  const field = document.getElementById(event.target.dataset?.copy);
  if (!field) return;
  field.select();
  navigator.clipboard?.writeText(field.value).then(() => (event.target.textContent = "Copied"), () => {});
});
